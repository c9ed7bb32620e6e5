"""The example replies in the vendors' guides, cut from those guides and served byte for byte."""

import json
import re

import pytest

import doorward
from support import URL, b64, outcome, scripted, shared

TOKEN = {"X-Moltbook-Identity": f"{b64({})}.{b64({})}.c2ln"}


def example(guide, after):
    """The first JSON object that follows a phrase."""
    text = shared(f"guides/{guide}.txt").read_text()
    start = text.index("{", text.index(after))
    return text[start : json.JSONDecoder().raw_decode(text, start)[1]].encode()


def moltbook(service):
    return doorward.Verifier(moltbook={"base_url": service.url, "app_key": "key"})


def test_moltbook():
    with scripted((200, example("moltbook", "**Response:**"))) as service:
        assert doorward.MoltbookBot("key", base_url=service.url).identity_token()["expires_in"] == 3600
    valid = example("moltbook", "Response (Valid Token)")
    with scripted((200, valid)) as service:
        assert doorward.moltbook_profile(moltbook(service).verify("GET", URL, TOKEN)) == json.loads(valid)["agent"]
    for status, after, expected in [
        (401, "Response (Invalid Token)", "expired"),
        (429, "When Limit Exceeded", "unavailable"),
    ]:
        with scripted((status, example("moltbook", after))) as service:
            assert outcome(moltbook(service), TOKEN) == expected


def test_mlauth():
    reply = example("mlauth", "}Response:")
    with scripted((200, reply)) as service:
        assert doorward.MlauthRegistry(service.url).verify(doorward.MlauthSigner.generate().sign(""), "") == json.loads(
            reply
        )


@pytest.mark.parametrize(
    ("after", "status", "kind"),
    [
        ("Missing API Key", 401, doorward.UnauthorizedError),
        ("Invalid API Key", 401, doorward.InvalidApiKeyError),
        ("429 Too Many Requests", 429, doorward.RateLimitedError),
    ],
)
def test_mlm_platform(after, status, kind):
    reply = example("mlm-platform", after)
    with scripted((status, reply)) as service, pytest.raises(kind) as raised:
        doorward.MlmClient("mlm_live_key", base_url=service.url).me("token")
    assert (type(raised.value), raised.value.upstream_code) == (kind, json.loads(reply)["code"])


def test_noform():
    """Its other examples are sketches, with names and no values."""
    text = shared("guides/auth-md-noform.txt").read_text()
    ok, active, inactive, verified = (
        re.search(rf"→ 20\d (\{{ {start}.*?\}})", text)[1].encode()
        for start in ('"ok"', '"status"', '"active": false', '"credential": ')
    )
    with scripted((200, ok)) as service:
        assert doorward.AuthMdClient(service.url).claim("token", "user@example.test") is None
    with scripted((200, active)) as service:
        assert doorward.AuthMdClient(service.url).complete("token", "123456")["scopes"] == ["read", "write"]
    with scripted((200, inactive)) as service:
        assert doorward.AuthMdIntrospector(service.url, "key").introspect("credential") is None
    with scripted((201, verified)) as service:
        assert doorward.AuthMdClient(service.url).sign_up_verified("jwt")["credential"].expose().startswith("nf_live_")
