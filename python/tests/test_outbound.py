import pytest
import requests
from http_clients import CLIENTS

import doorward.requests
from doorward import InvalidInputError, MoltbookBot
from support import outcome, scripted

CREDENTIALS = ("authorization", "dpop", "signature", "x-mlauth", "x-moltbook", "x-agent", "x-tenant")


@pytest.fixture(params=CLIENTS)
def post(request):
    return request.param


def guarded(verifier):
    """`/<status>/<url>` redirects there, and any other path needs a credential."""

    def answer(request):
        _, first, *rest = request.path.split("/", 2)
        if first.isdigit():
            return int(first), {}, {"Location": rest[0] if "://" in rest[0] else f"/{rest[0]}"}
        url = f"http://{request.headers['Host']}{request.path}"
        verdict = outcome(verifier, request.headers.items(), request.method, url, request.body)
        return 200 if verdict == "admitted" else 401, verdict

    return answer


def credentials_in(request):
    return [name for name in request.headers if name.lower().startswith(CREDENTIALS)]


@pytest.mark.parametrize("kind", ["mlauth", "agent_id", "jwt_dpop", "web_bot_auth"])
def test_each_attempt_gets_a_fresh_credential_through_redirects_too(sandbox, verifier, post, kind):
    signer = sandbox.signer(kind)
    with scripted(guarded(verifier)) as service:
        for path in ("/things?a=1", "/things?a=1", "/307/things", "/303/things", "/307/302/things"):
            assert post(signer, service.url + path).json() == "admitted", path


@pytest.mark.parametrize("kind", ["mlauth", "agent_id", "jwt_dpop", "moltbook", "api_key", "web_bot_auth"])
def test_no_credential_follows_a_redirect_to_another_origin_or_back(sandbox, verifier, post, kind):
    with scripted(guarded(verifier)) as service, scripted(guarded(verifier)) as other:
        response = post(sandbox.signer(kind, owner="ann"), f"{service.url}/307/{other.url}/307/{service.url}/things")
    first, back = service.seen
    assert credentials_in(first)
    assert (credentials_in(other.seen[0]), credentials_in(back), response.status_code) == ([], [], 401)


def test_a_renewing_signer_plugs_in_too(sandbox, verifier, post):
    bot = MoltbookBot(sandbox.control("moltbook_bot")["api_key"], audience="sandbox.test", base_url=sandbox.url)
    with scripted(guarded(verifier)) as service:
        assert post(bot, f"{service.url}/things").json() == "admitted"


def test_requests_says_when_a_stream_cannot_be_signed(sandbox):
    with pytest.raises(InvalidInputError, match="not as a stream"):
        requests.Request(
            "POST", "http://127.0.0.1/", data=iter([b"a"]), auth=doorward.requests.Auth(sandbox.signer("mlauth"))
        ).prepare()
