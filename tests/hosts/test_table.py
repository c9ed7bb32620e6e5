"""One table of scenarios, run on every host, for each scheme that signs a body, a path or a URL."""

import itertools
import json
from dataclasses import dataclass, replace

import httpx
import pytest
from hosts import HOSTS, MAX_BODY_BYTES, Host, running
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect
from wire import Call

from doorward.testing import Sandbox
from support import registered

# What each scheme's signature covers.
COVERS = {
    "mlauth": {"body", "path"},
    "mlauth_in_body": {"body"},
    "web_bot_auth": {"body", "path", "query"},
    "jwt_dpop": {"path"},
    "agent_id_dpop": {"path"},
}
MISMATCH = {"bad_signature", "wrong_binding"}
NUMBERS = itertools.count()


@dataclass
class Site:
    host: Host
    port: int
    sandbox: Sandbox

    def sign(self, scheme, path, message=None, parser="after", **layout):
        """A call by a new agent: a POST if there is a message."""
        method = "GET" if message is None else "POST"
        target = (self.host.prefix or "") + self.route(method, parser) + path
        if scheme == "mlauth_in_body":
            return Call(method, target, body=json.dumps(registered(self.sandbox).body(message), **layout).encode())
        body = json.dumps({"message": message}, **layout).encode() if message else b""
        url = f"{'https' if self.host.is_lambda else 'http'}://127.0.0.1:{self.port}{target}"
        signer = self.sandbox.signer(scheme, subject=f"agent-{next(NUMBERS)}")
        return Call(method, target, signer.headers(method, url, body), body)

    def route(self, method, parser):
        if self.host.is_example:
            return "/api/me" if method == "GET" else "/api/action"
        return f"/{parser}/things"

    def replies(self, *calls):
        return [(status, json.loads(body)) for status, body in self.host.client(self.port, calls)]

    def outcome(self, call):
        """`did <message>` for an admission, and else the code of the refusal."""
        [(status, reply)] = self.replies(call)
        return f"did {reply.get('did', '')}".strip() if status == 200 else reply["code"]


def sites(names):
    @pytest.fixture(scope="module", params=names)
    def site(request, tmp_path_factory):
        host = HOSTS[request.param]
        with Sandbox() as sandbox, running(host, sandbox.config, tmp_path_factory.mktemp("host")) as port:
            yield Site(host, port, sandbox)

    return site


site = sites(list(HOSTS))
every_scheme = pytest.mark.parametrize("scheme", COVERS)
header_schemes = pytest.mark.parametrize("scheme", [scheme for scheme in COVERS if scheme != "mlauth_in_body"])
both_parsers = pytest.mark.parametrize("parser", ["before", "after"])


def left_by(site, parser):
    return site.host.parser_leaves if parser == "before" else "bytes"


@both_parsers
@every_scheme
def test_a_good_call_is_admitted_once(site, scheme, parser):
    call = site.sign(scheme, "", "pay 1", parser, separators=(",", ":"))
    is_lost = left_by(site, parser) == "nothing" and "body" in COVERS[scheme]
    expected = ["misconfigured"] * 2 if is_lost else ["did pay 1", "replayed"]
    assert [site.outcome(call), site.outcome(call)] == expected


@both_parsers
@every_scheme
@pytest.mark.parametrize("chunked", [False, True], ids=["whole", "chunked"])
def test_a_body_with_white_space_is_admitted_unless_its_bytes_are_lost(site, scheme, parser, chunked):
    call = replace(site.sign(scheme, "", "grüße", parser, indent=2, ensure_ascii=False), chunked=chunked)
    needs = {"nothing": ("mlauth", "mlauth_in_body", "web_bot_auth"), "json": ("mlauth", "web_bot_auth"), "bytes": ()}
    assert site.outcome(call) in admitted(site, call, "grüße", scheme in needs[left_by(site, parser)])


def admitted(site, call, message, is_lost):
    """Express's own parser passes over an HTTP/2 body that has no length, which leaves the stream to the guard."""
    is_unparsed = call.chunked and site.host.parser_leaves == "json" and not site.host.is_lambda
    if is_unparsed:
        return {f"did {message}"} if "dpop" not in call.head() else {"did"}
    return {"misconfigured" if is_lost else f"did {message}"}


@both_parsers
@pytest.mark.parametrize("scheme", [scheme for scheme in COVERS if "body" in COVERS[scheme]])
def test_a_tampered_body_is_refused(site, scheme, parser):
    call = site.sign(scheme, "", "pay 1", parser, separators=(",", ":"))
    is_lost = left_by(site, parser) == "nothing" or (left_by(site, parser) == "json" and scheme != "mlauth_in_body")
    outcome = site.outcome(replace(call, body=call.body.replace(b"pay 1", b"pay 9")))
    assert outcome in ({"misconfigured"} if is_lost else MISMATCH)


@both_parsers
@pytest.mark.parametrize("chunked", [False, True], ids=["whole", "chunked"])
@pytest.mark.parametrize("scheme", ["mlauth", "web_bot_auth"])
def test_an_unsigned_body_is_refused(site, scheme, parser, chunked):
    # The signature of a Web Bot Auth POST with no body leaves the body uncovered, so that of a GET is taken.
    target = site.sign(scheme, "", "", parser).target
    signed = site.sign(scheme, "", "" if scheme == "mlauth" else None, parser)
    outcome = site.outcome(Call("POST", target, signed.headers, b'{"message":"pay 9"}', chunked))
    assert outcome in ({"misconfigured", *MISMATCH} if left_by(site, parser) == "nothing" else MISMATCH)


@both_parsers
@header_schemes
@pytest.mark.parametrize("chunked", [False, True], ids=["no length", "chunked"])
def test_an_empty_body_is_no_body(site, scheme, parser, chunked):
    if site.host.is_example:
        assert site.outcome(site.sign(scheme, "")) == "did"
        return
    is_lost = left_by(site, parser) == "nothing" and scheme == "mlauth"
    outcome = site.outcome(replace(site.sign(scheme, "", "", parser), chunked=chunked))
    assert outcome == ("misconfigured" if is_lost else "did")
    assert site.outcome(site.sign(scheme, "", None, parser)) == "did"


@pytest.mark.parametrize("chunked", [False, True], ids=["whole", "chunked"])
@every_scheme
def test_a_body_over_the_limit_is_refused_only_if_it_is_signed(site, scheme, chunked):
    message = "x" * MAX_BODY_BYTES
    call = replace(site.sign(scheme, "", message), chunked=chunked)
    assert site.outcome(call) in ({"too_large"} if "body" in COVERS[scheme] else admitted(site, call, message, False))


@every_scheme
def test_a_byte_order_mark_is_passed_over(site, scheme):
    call = site.sign(scheme, "", "pay 1")
    body = b"\xef\xbb\xbf" + call.body
    url = f"{'https' if site.host.is_lambda else 'http'}://127.0.0.1:{site.port}{call.target}"
    headers = call.headers and site.sandbox.signer(scheme).headers("POST", url, body)
    assert site.outcome(replace(call, headers=headers, body=body)) == "did pay 1"


@header_schemes
@pytest.mark.parametrize(
    "ending",
    [
        "/a%20b/%C3%BC",
        "/%c3%bc",
        "/ann@example.com",
        "/ann%40example.com",
        "/it's(1),a+b;c=d",
        "/100%25/%7Ea~",
        "/{a}|b",
        "?q=don't",
        "?q=don%27t&r=won't",
        "?q=a+b&z=%26%3D",
        "?z=a%20b&q=%C3%BC",
        "?flag&empty=",
        "?next=/a?b&tags[]=x",
    ],
)
def test_odd_characters_are_admitted(site, scheme, ending):
    if site.host.is_example and ending.startswith("/"):
        ending = f"?path={ending}"
    assert site.outcome(site.sign(scheme, ending)) == "did"


@header_schemes
@pytest.mark.parametrize(
    ("part", "signed", "sent"),
    [
        ("path", "/a", "/b"),
        ("path", "/a", "/a/b"),
        ("path", "/a%2Fb", "/a/b"),
        ("path", "/a%20b", "/a+b"),
        ("path", "/%41", "/%2541"),
        ("path", "/a?b", "/a%3Fb"),
        ("query", "?to=ann", "?to=bob"),
        ("query", "", "?to=bob"),
        ("query", "?a=1%26b=2", "?a=1&b=2"),
        ("query", "?a=1%2B2", "?a=1+2"),
        ("query", "?a=1&a=2", "?a=2&a=1"),
    ],
)
def test_a_url_with_another_meaning_is_refused(site, scheme, part, signed, sent):
    call, other = site.sign(scheme, signed), site.sign(scheme, sent)
    if site.host.is_example and part == "path":
        call, other = site.sign(scheme, ""), Call("GET", f"{site.host.prefix}/")
    outcome = site.outcome(replace(call, target=other.target))
    if part not in COVERS[scheme]:
        assert outcome == "did"
    elif "%2F" in signed and (site.host.is_lambda or site.host.prefix) and not site.host.is_example:
        # Such a host may have decoded the slash itself.
        assert outcome == "misconfigured"
    else:
        assert outcome in MISMATCH


@header_schemes
def test_a_mount_is_part_of_the_signed_path(site, scheme):
    if site.host.is_example:
        unprefixed = replace(site, host=replace(site.host, prefix="/other")).sign(scheme, "")
        assert site.outcome(replace(unprefixed, target=site.sign(scheme, "").target)) in MISMATCH
        return
    mounted = site.sign(scheme, "", parser="mounted/after")
    assert site.outcome(replace(site.sign(scheme, ""), target=mounted.target)) in MISMATCH
    assert site.outcome(mounted) == "did"
    assert site.outcome(site.sign(scheme, "", "pay 1", parser="mounted/after")) == "did pay 1"


def test_agents_on_one_connection_each_get_their_own_identity(site):
    calls = [site.sign("mlauth", "", message) for message in ("slow", "quick")]
    names = [call.headers["X-Mlauth-Dumbname"] for call in calls]
    calls[0].headers["x-wait"] = "0.1"
    slow, quick, stranger = site.replies(*calls, Call("GET", site.sign("mlauth", "").target))
    assert slow == (200, {"id": f"mlauth:{names[0]}", "did": "slow"})
    assert quick == (200, {"id": f"mlauth:{names[1]}", "did": "quick"})
    assert stranger[0] == 401


@both_parsers
@pytest.mark.parametrize("message", [None, "pay 1"], ids=["GET", "POST"])
def test_a_call_with_no_credential_is_refused(site, parser, message):
    outcome = site.outcome(replace(site.sign("jwt_dpop", "", message, parser), headers={}))
    # The credential could have been in a body that is gone.
    assert outcome == ("misconfigured" if message and left_by(site, parser) == "nothing" else "missing_credentials")


socket_site = sites([name for name in HOSTS if name.startswith(("uvicorn", "hypercorn", "granian-dep", "granian-mid"))])


@pytest.mark.parametrize("scheme", ["mlauth", "web_bot_auth", "jwt_dpop"])
def test_a_websocket_is_admitted_or_refused_with_its_true_status(socket_site, scheme):
    url = f"ws://127.0.0.1:{socket_site.port}/socket"
    headers = socket_site.sandbox.signer(scheme).headers("GET", url)
    with connect(url, additional_headers=headers, proxy=None) as socket:
        assert socket.recv(20).startswith(scheme.removesuffix("_dpop"))
    with pytest.raises(InvalidStatus) as refusal, connect(url, additional_headers=headers, proxy=None):
        pass
    response = refusal.value.response
    assert (response.status_code, json.loads(response.body)["code"]) == (401, "replayed")
    assert "WWW-Authenticate" in response.headers


next_site = sites(["next"])


def test_the_next_js_example_works(next_site):
    body = registered(next_site.sandbox, "ann").body("hello")
    url = f"http://127.0.0.1:{next_site.port}/api/action"
    replies = [httpx.post(url, json=sent, trust_env=False).json() for sent in ({**body, "message": "x"}, body, body)]
    admission = {"id": "mlauth:ann", "did": "hello"}
    assert [reply.get("code", reply) for reply in replies] == ["bad_signature", admission, "replayed"]
