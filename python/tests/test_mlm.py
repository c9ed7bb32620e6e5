import asyncio
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import doorward
from doorward import InvalidInputError, MlmClient, MlmSession, StaticCredential, Verifier
from support import URL, attempt, bearer, calls, outcome, scripted

PROVIDER = {
    "provider_id": "my-app",
    "issuer_url": "https://auth.example.test",
    "jwks_uri": "https://auth.example.test/jwks",
    "allowed_audiences": ["api://my-app"],
}


@pytest.fixture
def client(sandbox):
    return MlmClient(sandbox.control("keys")["mlm_sandbox_key"], base_url=sandbox.url)


def test_a_provider_is_set_up_and_its_users_exchange_refresh_and_validate(sandbox, client):
    client.set_up_provider(**PROVIDER)
    jwt = sandbox.token({"iss": PROVIDER["issuer_url"], "aud": "api://my-app", "email": "user@example.test"})
    tokens = client.exchange("my-app", jwt)
    assert (tokens["isNewUser"], client.exchange("my-app", jwt)["isNewUser"]) == (True, False)
    assert client.me(tokens["accessToken"])["email"] == "user@example.test"
    assert client.validate(client.refresh(tokens["refreshToken"])["accessToken"])["userId"] == tokens["mlmUserId"]
    assert client.validate("made-up") is None
    assert len(client.request("GET", "/api/v1/users")["users"]) == 1
    assert (client.environment, client.quota["limit"], client.quota["remaining"]) == ("sandbox", 100, 92)


def test_the_older_exchange_sends_a_tenant_and_no_key(sandbox):
    with scripted((200, {"accessToken": "a"})) as platform:
        MlmClient(base_url=platform.url, tenant_id="t", legacy_exchange=True).exchange("p", "jwt")
        MlmClient("mlm_live_k", base_url=platform.url).exchange("p", "jwt")
    older, newer = (
        (seen.json, seen.headers["X-Tenant-ID"], seen.headers["x-tenant-api-key"]) for seen in platform.seen
    )
    assert older == ({"provider": "p", "token": "jwt"}, "t", None)
    assert newer == ({"provider": "p", "externalJwt": "jwt"}, None, "mlm_live_k")

    client = doorward.AsyncMlmClient(
        base_url=sandbox.url, tenant_id=sandbox.control("keys")["mlm_tenant_id"], legacy_exchange=True
    )
    assert asyncio.run(client.exchange("sandbox", sandbox.token()))["tokenType"] == "Bearer"


def test_a_session_refreshes_once_however_many_ask(sandbox, client):
    tokens = client.exchange("sandbox", sandbox.token())
    session, before = MlmSession(client, {**tokens, "expiresIn": 0}), calls(sandbox, "mlm")
    with ThreadPoolExecutor(10) as threads:
        [sent] = set(threads.map(lambda _: session.headers("GET", URL)["Authorization"], range(30)))
    assert calls(sandbox, "mlm") == before + 1
    assert sent == f"Bearer {session.tokens()['accessToken'].expose()}" != f"Bearer {tokens['accessToken'].expose()}"
    assert session.tokens()["mlmUserId"] == tokens["mlmUserId"]


def test_a_reply_from_the_other_environment_raises():
    with scripted((200, {}, {"X-Environment": "LIVE"})) as platform, pytest.raises(doorward.WrongEnvironmentError):
        MlmClient("mlm_sandbox_k", base_url=platform.url).request("GET", "/api/v1/users")


def test_the_platforms_errors_are_typed(sandbox, client):
    with pytest.raises(doorward.InvalidApiKeyError):
        MlmClient("mlm_live_wrong", base_url=sandbox.url).request("GET", "/api/v1/users")
    with pytest.raises(doorward.UnauthorizedError) as raised:
        client.me("made-up")
    assert (raised.value.code, raised.value.upstream_code) == ("unauthorized", "UNAUTHORIZED")
    for _ in range(99):
        client.request("GET", "/api/v1/users")
    with pytest.raises(doorward.RateLimitedError) as raised:
        client.request("GET", "/api/v1/users")
    assert (raised.value.upstream_code, raised.value.retry_after_secs > 10) == ("RATE_LIMITED", True)


@pytest.mark.parametrize(
    "wrong", [{"provider_id": ""}, {"issuer_url": "http://a.test"}, {"jwks_uri": "keys"}, {"allowed_audiences": []}]
)
def test_a_provider_is_checked_before_it_is_sent(sandbox, client, wrong):
    with pytest.raises(InvalidInputError, match=next(iter(wrong))):
        client.set_up_provider(**{**PROVIDER, **wrong})
    assert calls(sandbox, "mlm") == 0


def test_a_path_cannot_send_the_key_to_another_host(client):
    with scripted((200, {})) as other, pytest.raises(InvalidInputError):
        client.request("GET", other.url.replace("http://", "@"))
    assert other.seen == []


def test_own_api_keys_rotate_and_a_withdrawn_one_looks_unknown():
    old, new, stranger = (doorward.generate_api_key("acme") for _ in range(3))
    test_key = doorward.generate_api_key("acme", "sandbox")

    def keeping(*keys):
        return Verifier(api_keys={"header": "X-Key", "keys": [{"name": "ci", "sha256": key["sha256"]} for key in keys]})

    def refusal(verifier, key):
        with pytest.raises(doorward.AuthError) as raised:
            verifier.verify("GET", URL, {"x-key": key["key"].expose()})
        return raised.value.body

    assert {attempt(keeping(old, new), StaticCredential.api_key(key["key"], header="X-Key")) for key in (old, new)} == {
        "admitted"
    }
    assert refusal(keeping(new), old) == refusal(keeping(new), stranger)
    assert outcome(keeping(test_key), {"x-key": test_key["key"].expose()}) == "invalid_credentials"
    assert (old["key"].expose()[:10], doorward.api_key_digest(old["key"])) == ("acme_live_", old["sha256"])


def test_the_sandbox_key_is_read_and_its_environment_is_sent(monkeypatch):
    monkeypatch.setenv("MLM_SANDBOX_API_KEY", "mlm_sandbox_a")
    with scripted((200, {})) as platform:
        MlmClient(base_url=platform.url).request("GET", "/api/v1/users")
    assert platform.seen[0].headers["X-Environment"] == "SANDBOX"
    monkeypatch.setenv("MLM_API_KEY", "mlm_live_a")
    assert [MlmClient(environment=it).environment for it in (None, "live", "sandbox")] == ["live", "live", "sandbox"]
    with pytest.raises(doorward.ConfigError, match="mlm_sandbox_"):
        MlmClient("mlm_live_a", environment="sandbox")


def test_the_sandbox_shows_a_member_to_a_bearer_token_alone(sandbox):
    tokens = MlmClient("mlm_live_standin", base_url=sandbox.url).exchange("sandbox", sandbox.token())
    for token, status in ((tokens["accessToken"].expose(), 200), ("other", 401)):
        assert (
            httpx.get(f"{sandbox.url}/api/v1/members/me", headers=bearer(token), trust_env=False).status_code == status
        )
