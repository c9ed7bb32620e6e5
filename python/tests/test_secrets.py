"""No key, token or claim token shows in an error, a log line or a printed object."""

import logging
import traceback

import pytest

import doorward
from support import URL, admit, b64, bearer, scripted

SECRET = "s3cr3t" + "0123456789abcdef"
JWT = f"{b64({})}.{b64({})}.{SECRET}"


def echo(status):
    """A service that quotes back all that it was sent."""
    return lambda request: (
        status,
        {"error": f"{request.body.decode()} {' '.join(request.headers.values())}", "code": SECRET},
    )


def calls_to(url):
    http = {"retries": 0}
    app, mlm = doorward.AuthMdClient(url, http=http), doorward.MlmClient(f"mlm_live_{SECRET}", base_url=url, http=http)
    verifier = doorward.Verifier(
        moltbook={"base_url": url, "app_key": SECRET}, auth_md={"base_url": url, "api_key": SECRET}
    )
    return [
        doorward.MoltbookBot(SECRET, base_url=url, http=http).identity_token,
        lambda: app.claim(SECRET, "user@example.test"),
        lambda: app.complete(SECRET, "123456"),
        lambda: app.revoke(SECRET),
        lambda: app.sign_up_verified(SECRET),
        lambda: doorward.AuthMdIntrospector(url, SECRET, http=http).introspect(SECRET),
        lambda: mlm.exchange("p", SECRET),
        lambda: mlm.refresh(SECRET),
        lambda: mlm.validate(SECRET),
        lambda: verifier.verify("GET", URL, {"X-Moltbook-Identity": JWT}),
        lambda: verifier.verify("GET", URL, bearer(SECRET)),
    ]


def told(fail):
    with pytest.raises(doorward.DoorwardError) as raised:
        fail()
    return f"{raised.value!r} {vars(raised.value)} {traceback.format_exception(raised.value)}"


@pytest.mark.parametrize("status", [400, 401, 500])
def test_a_service_that_quotes_a_secret_back_does_not_get_it_logged(caplog, status):
    caplog.set_level(logging.DEBUG)
    with scripted(echo(status)) as service:
        errors = [told(fail) for fail in calls_to(service.url)]
    assert all(SECRET in f"{seen.headers}{seen.body}" for seen in service.seen)
    assert f"answered {status}" in caplog.text
    assert SECRET not in f"{errors}{caplog.text}"


def test_a_mistake_in_the_settings_does_not_quote_them(tmp_path):
    (tmp_path / "broken.toml").write_text(f"[moltbook]\napp_key = {SECRET}\n")
    for fail in [
        lambda: doorward.Verifier.from_file(tmp_path / "broken.toml"),
        lambda: doorward.Verifier(moltbook=SECRET),
        lambda: doorward.Verifier(moltbook={"app_key": f"{SECRET}\nX: y", "base_url": "http://127.0.0.1:1"}),
        lambda: doorward.Verifier(moltbook={"app_key": "key", "cache_ttl_secs": SECRET}),
        lambda: doorward.Verifier(mlauth={"base_url": f"https://user:{SECRET}@a.test"}),
        lambda: doorward.Verifier(agent_id={}, store={"redis_url": f"rediz://:{SECRET}@127.0.0.1"}),
        lambda: doorward.Verifier(api_keys={"keys": {"name": "ci", "sha256": SECRET}}),
        lambda: doorward.MlmClient(SECRET),
        lambda: doorward.PrivateKey.parse(SECRET),
    ]:
        assert SECRET not in told(fail)


def test_printed_objects_hide_their_secrets(sandbox, verifier):
    key = doorward.PrivateKey.generate("Ed25519")
    mlm = doorward.MlmClient(sandbox.control("keys")["mlm_live_key"], base_url=sandbox.url)
    tokens = mlm.exchange("sandbox", sandbox.token())
    registration = doorward.AuthMdClient(sandbox.config["auth_md"]["base_url"]).register()
    new_key = doorward.generate_api_key("acme")
    holders = [
        key,
        mlm,
        verifier,
        doorward.AgentIdSigner(key).with_owner(access_token=SECRET, form="dpop"),
        doorward.DpopSigner(key, SECRET),
        doorward.StaticCredential.bearer(SECRET),
        doorward.MoltbookBot(SECRET, base_url=sandbox.url),
        doorward.MlmSession(mlm, tokens),
    ]
    identity = admit(verifier, doorward.StaticCredential.bearer(registration["credential"]))
    printed = str([holders, list(map(vars, holders)), tokens, registration, new_key, identity, dict(identity)])
    secrets = [
        tokens["accessToken"],
        tokens["refreshToken"],
        registration["credential"],
        registration["claim_token"],
        new_key["key"],
    ]
    hidden = [SECRET, key.export_jwk()["d"], key.export_pem().split("\n")[1], "mlm_live_", "moltdev_"]
    assert [text for text in hidden + [secret.expose() for secret in secrets] if text in printed] == []
