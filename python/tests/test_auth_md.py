import asyncio
import hashlib
import hmac
import json
import queue

import pytest

import doorward
from doorward import AuthMdClient, AuthMdIntrospector, Verifier
from support import URL, bearer, outcome, refused, scripted

EMAIL = "user@example.test"


@pytest.fixture
def base(sandbox):
    return sandbox.config["auth_md"]["base_url"]


def code_of(sandbox):
    return sandbox.control("inbox")[-1]["code"]


def test_an_anonymous_account_is_claimed_used_and_revoked(sandbox, verifier, base):
    app, backend = (
        AuthMdClient.discover(f"{base}/auth.md"),
        AuthMdIntrospector(base, sandbox.control("keys")["auth_md_api_key"]),
    )
    registration = app.register(agent_platform="test")
    headers = bearer(registration["credential"].expose())
    before = verifier.verify("GET", URL, headers)
    assert (before.owner, before.owner_verified, before.scopes) == (None, False, ("read",))

    app.claim(registration["claim_token"], EMAIL)
    code = code_of(sandbox)
    assert app.complete(registration["claim_token"], f" {code[:3]} {code[3:]}\n")["status"] == "active"
    after = verifier.verify("GET", URL, headers)
    assert (after.id, after.owner, after.owner_verified, after.scopes) == (before.id, EMAIL, True, ("read", "write"))
    assert backend.introspect(registration["credential"])["email"] == EMAIL

    app.revoke(registration["credential"])
    assert (outcome(verifier, headers), backend.introspect(registration["credential"])) == ("invalid_credentials", None)


def test_an_app_that_needs_an_email_gives_the_credential_last(sandbox, base):
    sandbox.control("auth_md_app", email_required=True)

    async def flow():
        app = await doorward.AsyncAuthMdClient.discover(base)
        registration = await app.register(email=EMAIL)
        assert registration["credential"] is None
        await app.claim(registration["claim_token"], EMAIL)
        account = await app.complete(registration["claim_token"], code_of(sandbox))
        backend = doorward.AsyncAuthMdIntrospector(base, sandbox.control("keys")["auth_md_api_key"])
        return await backend.introspect(account["credential"])

    assert asyncio.run(flow())["email"] == EMAIL


def test_each_status_of_the_error_table_is_its_own_error(sandbox, verifier, base):
    app = AuthMdClient(base)
    claim_token, grant = app.register()["claim_token"], sandbox.token({"aud": base}, issuer="platform")
    assert outcome(verifier, bearer(app.sign_up_verified(grant)["credential"].expose())) == "admitted"
    for _ in range(3):
        app.claim(claim_token, EMAIL)

    def register_with(**settings):
        sandbox.control("auth_md_app", **settings)
        app.register()

    for kind, status, upstream_code, fail in [
        (doorward.BadRequestError, 400, None, lambda: app.complete(claim_token, "not the code")),
        (doorward.UnauthorizedError, 401, None, lambda: app.sign_up_verified(sandbox.token())),
        (doorward.ForbiddenError, 403, "SCOPE_MISMATCH", lambda: app.claim("other_app_token", EMAIL)),
        (doorward.NotFoundError, 404, None, lambda: app.claim("no-such-token", EMAIL)),
        (doorward.ConflictError, 409, None, lambda: app.sign_up_verified(grant)),
        (doorward.RateLimitedError, 429, None, lambda: app.claim(claim_token, EMAIL)),
        (doorward.RateLimitedError, 429, "cap_exceeded", lambda: register_with(monthly_cap_reached=True)),
        (doorward.PlanLimitError, 402, None, lambda: register_with(plan_limit_reached=True)),
    ]:
        with pytest.raises(kind) as raised:
            fail()
        assert (raised.value.status, raised.value.upstream_code) == (status, upstream_code)


def test_an_outage_is_never_taken_for_an_inactive_credential(sandbox, verifier, base):
    headers = sandbox.signer("auth_md").headers("GET", URL)
    assert outcome(Verifier(auth_md={"base_url": base, "api_key": "nf_live_wrong"}), headers) == "misconfigured"
    sandbox.fail("auth_md", "nonsense")
    assert outcome(verifier, headers) == "unavailable"
    with pytest.raises(doorward.UnavailableError):
        AuthMdIntrospector(base, "key").introspect("credential")


def test_a_sign_up_is_found_from_a_401(base):
    def service(request):
        if request.path == "/metadata":
            return 200, {"resource": resource or f"{api.url}/api/", "authorization_servers": [f"{base}/"]}
        return (
            401,
            {},
            {"WWW-Authenticate": f'DPoP algs="ES256", Bearer realm="x", resource_metadata="{api.url}/metadata"'},
        )

    with scripted(service) as api:
        resource = None
        assert (
            AuthMdClient.discover(f"{api.url}/api/things").endpoints["complete_uri"]
            == f"{base}/agent/auth/claim/complete"
        )
        resource = "https://another.test"
        with pytest.raises(doorward.UnavailableError, match="another service"):
            AuthMdClient.discover(f"{api.url}/api/things", challenge=f'Bearer resource_metadata="{api.url}/metadata"')


def test_the_other_dialect_is_named():
    metadata = {"agent_auth": {"identity_endpoint": "https://a.test/id"}}
    with scripted((200, metadata)) as app, pytest.raises(doorward.InvalidInputError, match="WorkOS dialect"):
        AuthMdClient.discover(app.url)


def test_extra_fields_reach_the_wire():
    with scripted((201, {"claim_token": "t", "expires_at": 1900000000})) as app:
        assert AuthMdClient(app.url).register(extra={"invite": "x"})["expires_at"] == "1900000000"
    assert app.seen[0].json == {"invite": "x"}


def test_a_webhook_is_checked_over_its_raw_bytes():
    body = b'{ "event":  "claim.confirmed" }'
    signature = "sha256=" + hmac.new(b"secret", body, hashlib.sha256).hexdigest()
    assert doorward.sign_webhook("secret", body) == signature
    assert doorward.verify_webhook("secret", body, signature) == {"event": "claim.confirmed"}
    for code, given in [
        ("bad_signature", ("secret", body.replace(b" ", b""), signature)),
        ("bad_signature", ("secret", body, signature[:-2])),
        ("missing_credentials", ("secret", body, None)),
        ("misconfigured", ("", body, signature)),
    ]:
        with refused(code):
            doorward.verify_webhook(*given)
    with pytest.raises(TypeError, match="not a parsed object"):
        doorward.verify_webhook("secret", {"event": "claim.confirmed"}, signature)


def test_the_sandbox_delivers_signed_webhooks(sandbox, base):
    deliveries = queue.Queue()
    with scripted(lambda request: deliveries.put(request) or (200, {})) as receiver:
        sandbox.control("auth_md_app", webhook_url=receiver.url)
        AuthMdClient(base).register()
        delivery = deliveries.get(timeout=30)
    event = doorward.verify_webhook(
        sandbox.control("keys")["webhook_secret"], delivery.body, delivery.headers["X-NoForm-Signature"]
    )
    assert event["event"] == "registration.created"


def test_our_metadata_lists_what_noform_lists(verifier):
    [document] = [it for it in verifier.documents("https://api.test/") if it["path"].endswith("authorization-server")]
    metadata = json.loads(document["body"])
    assert metadata["scopes_supported"] == ["read", "write"]
    assert metadata["agent_auth"]["identity_types_supported"] == ["user_claimed", "agent_verified"]
    assert "claim.confirmed" in metadata["agent_auth"]["events_supported"]
