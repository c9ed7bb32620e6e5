"""What a refusal tells an OAuth client, the metadata that it points to, and the rules for MCP tools."""

import json
import re

import pytest
from fastapi import Depends, FastAPI, Security
from starlette.responses import Response
from starlette.testclient import TestClient, WebSocketDenialResponse

from doorward import AuthError, ConfigError, JwtSigner, Policy, PrivateKey, Verifier
from doorward.asgi import AgentMiddleware
from doorward.fastapi import discovery, require_agent
from support import URL, admit, bearer, refused

KEY = PrivateKey.generate("P-256")


def entry(issuer="https://z.example.test", audience="api", **more):
    return {"issuer": issuer, "audience": audience, "jwks": KEY.public_key.to_pem(), **more}


def token(scope="", audience="api"):
    return bearer(JwtSigner(KEY, issuer=entry()["issuer"], audience=audience).sign({"sub": "ann", "scope": scope}))


def challenge(headers):
    return dict(
        re.findall(
            r'(\w+)="(.*?)"', {name.lower(): value for name, value in headers.items()}.get("www-authenticate", "")
        )
    )


def test_a_401_and_a_403_name_all_the_scopes_that_the_route_needs():
    app, verifier = FastAPI(), Verifier(jwt=entry(), policy={"scopes": ["read"]})
    app.get("/", dependencies=[Security(require_agent(verifier, scopes=["write"]), scopes=["admin"])])(lambda: None)
    replies = [TestClient(app).get("/", headers=sent) for sent in ({}, bearer("a.b.c"), token("read write"))]
    needed = {"scope": "read write admin"}
    assert [(reply.status_code, challenge(reply.headers)) for reply in replies] == [
        (401, needed),
        (401, {"error": "invalid_token", **needed}),
        (403, {"error": "insufficient_scope", **needed}),
    ]


@pytest.mark.parametrize(
    ("kind", "rules"),
    [
        ("api_key", {"scopes": ["admin"]}),
        ("mlauth", {"scopes": ["admin"]}),
        ("jwt", {"scopes": ["admin"], "allow": []}),
        ("jwt", {"scopes": ["Head of Sales"]}),
        ("jwt", {"min_reputation": 1}),
    ],
)
def test_no_new_token_is_asked_for_where_it_could_not_help(sandbox, verifier, kind, rules):
    with pytest.raises(AuthError) as caught:
        admit(verifier, sandbox.signer(kind), policy=Policy(**rules))
    assert (caught.value.status, challenge(caught.value.headers)) == (403, {})


def test_a_dpop_token_is_answered_in_its_own_word(sandbox, verifier):
    with refused("missing_scope", 403) as caught:
        admit(verifier, sandbox.signer("jwt_dpop"), policy=Policy(scopes=["write"]))
    assert caught.error.headers["WWW-Authenticate"] == 'DPoP error="insufficient_scope", scope="write"'


def test_a_wider_scope_counts_for_those_it_implies_and_a_scope_can_be_asked_for_by_another_name():
    scopes = {"implies": {"admin": "write", "write": ["read", "admin"]}, "request_as": {"write": "api://app/write"}}
    verifier = Verifier(jwt=entry(), scopes=scopes)
    assert verifier.verify("GET", URL, token("admin"), policy=Policy(scopes=["read"])).scopes == (
        "admin",
        "write",
        "read",
    )
    with refused("missing_scope") as caught:
        verifier.verify("GET", URL, token("read"), policy=Policy(scopes=["write"]))
    assert challenge(caught.error.headers)["scope"] == "api://app/write"


def test_each_resource_has_its_own_metadata_with_its_issuers_in_order():
    a, b = "http://testserver/a", "http://testserver/a/b"
    entries = [entry(audience=[a, b]), entry("https://y.example.test", b), entry("https://x.example.test", a)]
    client = TestClient(AgentMiddleware(Response(), Verifier(jwt=entries), discovery=True))

    def found(path):
        document = client.get(challenge(client.get(path).headers)["resource_metadata"]).json()
        return document["resource"], "".join(issuer[8] for issuer in document["authorization_servers"])

    assert [found(path) for path in ("/a", "/a/bc", "/a/b/c", "/ab")] == [
        (a, "zx"),
        (a, "zx"),
        (b, "zy"),
        ("http://testserver", "zyx"),
    ]


def by_middleware(verifier, outer):
    outer.mount("/tenant", AgentMiddleware(Response(), verifier, discovery=True))


def by_inner_router(verifier, outer):
    inner = FastAPI()
    inner.include_router(discovery(verifier))
    inner.get("/mcp", dependencies=[Depends(require_agent(verifier))])(lambda: None)
    outer.mount("/tenant", inner, name="tenant")


def by_outer_router(verifier, outer):
    outer.include_router(discovery(verifier))
    outer.mount("/tenant", AgentMiddleware(Response(), verifier))


def by_prefix(verifier, outer):
    outer.include_router(discovery(verifier), prefix="/tenant")
    outer.get("/tenant/mcp", dependencies=[Depends(require_agent(verifier))])(lambda: None)


@pytest.mark.parametrize("set_up", [by_middleware, by_inner_router, by_outer_router, by_prefix])
@pytest.mark.parametrize(("public_url", "root_path"), [(None, ""), (None, "/v1"), ("https://api.example.test/v1", "")])
def test_under_a_mount_the_pointer_leads_to_metadata_that_a_browser_can_read(set_up, public_url, root_path):
    base, app = public_url or f"http://testserver{root_path}", FastAPI()
    set_up(Verifier(jwt=entry(audience=f"{base}/tenant/mcp"), public_url=public_url), app)
    client = TestClient(app, root_path=root_path)
    pointer = challenge(client.get(f"{root_path}/tenant/mcp").headers)["resource_metadata"]
    assert pointer.startswith(base)
    path = root_path + pointer.removeprefix(base)
    assert client.get(path).json()["resource"] == f"{base}/tenant/mcp"
    preflight = client.options(path, headers={"Origin": "https://app.example.test"})
    assert (preflight.status_code, preflight.headers["access-control-allow-origin"]) == (200, "*")


def call(name):
    return {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": name}}


def guarding(**tools):
    async def echo(scope, receive, send):
        await Response((await receive())["body"])(scope, receive, send)

    return TestClient(AgentMiddleware(echo, Verifier(jwt=entry()), tools=tools))


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (json.dumps(call("whoami")), 200),
        ('{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}', 200),
        ('{"jsonrpc": "2.0", "id": 1, "result": {}}', 200),
        ("", 200),
        (json.dumps(call("erase")), 403),
        (json.dumps([call("whoami"), call("erase")]), 403),
        (json.dumps(call("erase")).replace("erase", "\\u0065rase"), 403),
        ("\ufeff" + json.dumps(call("erase")), 403),
        ('{"method": "tools/call", "params": {"name": "erase", "name": "whoami"}}', 400),
        (json.dumps(call(["erase"])), 400),
        (json.dumps([[call("erase")]]), 400),
        (json.dumps(call("erase")).encode("utf-16"), 400),
        pytest.param(json.dumps(call("erase")) + " " * (1 << 20), 413, id="too large"),
    ],
)
def test_a_tools_rules_are_decided_from_the_body_which_reaches_the_server_unchanged(body, status):
    reply = guarding(erase={"scopes": ["write"]}).post("/", content=body, headers={**token(), "Mcp-Name": "whoami"})
    assert reply.status_code == status
    assert status != 200 or reply.text == body


def test_a_default_rule_and_a_limit_for_each_tool():
    client = guarding(whoami={"rate_limit": {"requests": 1, "per_secs": 60}}, **{"*": {"scopes": ["admin"]}})
    sent = [[call("whoami")] * 2, call("whoami"), call("whoami"), call("new")]
    assert [client.post("/", json=body, headers=token()).status_code for body in sent] == [400, 200, 429, 403]
    assert challenge(client.post("/", json=call("new")).headers) == {"scope": "admin"}


def test_rules_for_tools_are_not_taken_where_they_could_not_be_enforced():
    with pytest.raises(ConfigError, match="optional"):
        AgentMiddleware(Response(), Verifier(jwt=entry()), optional=True, tools={"erase": {}})
    with pytest.raises(WebSocketDenialResponse) as caught, guarding(erase={}).websocket_connect("/", headers=token()):
        pass
    assert caught.value.status_code == 500
