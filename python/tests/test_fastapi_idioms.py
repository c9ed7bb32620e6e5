"""FastAPI's own ways of saying things, each of which must mean what it looks like."""

from typing import Annotated

import pytest
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Security
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import PlainTextResponse, StreamingResponse
from fastapi.testclient import TestClient
from pydantic import AnyHttpUrl, BaseModel, RedisDsn, SecretBytes, SecretStr, ValidationError

from doorward import ConfigError, Identity, MlauthRegistry, Policy, Verifier
from doorward.asgi import AgentMiddleware
from doorward.fastapi import optional_agent, require_agent
from doorward.httpx2 import Auth
from support import URL, attempt

LIMIT = {"requests": 5, "per_secs": 60}


@pytest.mark.parametrize(
    ("path", "needed"),
    [
        ("/direct", {"admin"}),
        ("/nested", {"admin", "read"}),
        ("/beside-plain", {"admin"}),
        ("/routed", {"admin", "read"}),
        ("/with-rule", {"admin", "write"}),
        ("/optional", {"admin"}),
        ("/plain", set()),
    ],
)
def test_the_scopes_of_security_are_enforced_at_any_depth(sandbox, verifier, path, needed):
    app, guard = FastAPI(), require_agent(verifier)
    router = APIRouter(dependencies=[Security(guard, scopes=["read"])])

    def reader(agent: Annotated[Identity, Security(guard, scopes=["read"])]):
        return agent

    def user(agent: Annotated[Identity, Depends(reader)]):
        return agent

    for where, route, dependencies in [
        (app, "/direct", [Security(guard, scopes=["admin"])]),
        (app, "/nested", [Security(user, scopes=["admin"])]),
        (app, "/beside-plain", [Depends(guard), Security(guard, scopes=["admin"])]),
        (router, "/routed", [Security(guard, scopes=["admin"])]),
        (app, "/with-rule", [Security(require_agent(verifier, scopes="write"), scopes=["admin"])]),
        (app, "/optional", [Security(optional_agent(verifier), scopes=["admin"])]),
        (app, "/plain", [Depends(guard)]),
    ]:
        where.get(route, dependencies=dependencies)(lambda: {})
    app.include_router(router)

    def code(scopes):
        return TestClient(app).get(path, auth=Auth(sandbox.signer("jwt_dpop", scopes=list(scopes)))).json().get("code")

    assert code(needed) is None
    assert [code(needed - {scope}) for scope in needed] == ["missing_scope"] * len(needed)


@pytest.mark.parametrize("limited_by", ["route", "verifier", "middleware"])
@pytest.mark.parametrize(
    ("path", "status"),
    [("/value", 200), ("/response", 200), ("/stream", 200), ("/raised", 404), ("/invalid", 422), ("/refused", 403)],
)
def test_every_counted_response_has_the_rate_limit_headers_once(sandbox, limited_by, path, status):
    response = counted(sandbox, limited_by).get(path)
    assert (response.status_code, response.headers.get_list("X-RateLimit-Remaining")) == (status, ["4"])


def test_a_crash_is_counted_too(sandbox):
    response = counted(sandbox, "route").get("/crash")
    assert (response.status_code, response.headers["X-RateLimit-Remaining"]) == (500, "4")


def counted(sandbox, limited_by):
    verifier = Verifier(**sandbox.config, policy={"rate_limit": LIMIT} if limited_by == "verifier" else {})
    app = FastAPI(
        dependencies=[Depends(require_agent(verifier, **{"rate_limit": LIMIT} if limited_by == "route" else {}))]
    )
    if limited_by == "middleware":
        app.add_middleware(AgentMiddleware, verifier=verifier, rate_limit=LIMIT)

    def not_found():
        raise HTTPException(404)

    app.get("/value")(lambda: {})
    app.get("/response")(lambda: PlainTextResponse("own"))
    app.get("/stream")(lambda: StreamingResponse(iter(["a", "b"])))
    app.get("/raised")(not_found)
    app.get("/invalid")(lambda required: {})
    app.get("/crash")(lambda: 1 / 0)
    app.get("/refused", dependencies=[Depends(require_agent(verifier, require_owner=True))])(lambda: {})
    return TestClient(app, raise_server_exceptions=False, headers=sandbox.signer("jwt").headers("GET", URL))


def test_a_header_that_an_earlier_middleware_set_is_verified(sandbox, verifier):
    app = FastAPI(dependencies=[Depends(require_agent(verifier))])
    app.get("/events")(lambda: {})

    @app.middleware("http")
    async def from_cookie(request: Request, call_next):
        value = f"Bearer {request.cookies['token']}"
        request.scope["headers"].append((b"Authorization", value.encode()))
        return await call_next(request)

    assert TestClient(app, cookies={"token": sandbox.token()}).get("/events").status_code == 200


@pytest.mark.parametrize(
    "kind",
    ["mlauth", "agent_id", "agent_id_dpop", "jwt", "jwt_dpop", "moltbook", "auth_md", "api_key", "web_bot_auth"],
)
def test_swagger_can_send_every_header_of_every_scheme(sandbox, verifier, kind):
    app = FastAPI(dependencies=[Depends(require_agent(verifier))])
    app.get("/")(lambda: {})
    ways = app.openapi()["components"]["securitySchemes"].values()
    assert {way["scheme"] for way in ways if way["type"] == "http"} == {"bearer"}
    pasted = {way["name"].lower() for way in ways if way["type"] == "apiKey"}
    assert {name.lower() for name in sandbox.signer(kind, owner="0" * 32).headers("POST", URL, "body")} <= pasted


def test_identity_is_a_return_type_but_never_an_input(sandbox, verifier):
    class Visit(BaseModel):
        agent: Identity | None

    app, agent = FastAPI(), Annotated[Identity, Depends(require_agent(verifier))]

    @app.get("/me")
    def me(agent: agent) -> Identity:
        return agent

    @app.get("/visit")
    def visit(agent: agent) -> Visit:
        return Visit(agent=agent)

    client = TestClient(app, headers=sandbox.signer("jwt", subject="ann", scopes=["read"]).headers("GET", URL))
    fields = client.get("/me").json()
    assert (fields["subject"], fields["scopes"], client.get("/visit").json()) == ("ann", ["read"], {"agent": fields})
    assert app.openapi()["components"]["schemas"]["Identity"]["properties"].keys() == fields.keys()
    with pytest.raises(ValidationError, match="only a verifier"):
        Visit(agent=fields)


@pytest.mark.parametrize("guard", ["dependency", "middleware"])
def test_a_preflight_is_answered_by_cors_and_never_reaches_the_route(verifier, guard):
    app = FastAPI(dependencies=[Depends(require_agent(verifier))] if guard == "dependency" else [])
    app.api_route("/", methods=["GET", "OPTIONS"])(lambda: "secret")
    if guard == "middleware":
        app.add_middleware(AgentMiddleware, verifier=verifier)
    origin = {"Origin": "https://app.example.test"}
    preflight = origin | {"Access-Control-Request-Method": "GET", "Access-Control-Request-Headers": "authorization"}
    assert TestClient(app).options("/", headers=preflight).status_code == 401

    open_to_browsers = TestClient(CORSMiddleware(app, allow_origins=["*"], allow_headers=["*"]))
    assert open_to_browsers.options("/", headers=preflight).text == "OK"
    refusal = open_to_browsers.get("/", headers=origin)
    assert (refusal.status_code, refusal.headers["Access-Control-Allow-Origin"]) == (401, "*")


@pytest.mark.parametrize("secret", [SecretStr, lambda text: SecretBytes(text.encode())])
def test_pydantics_urls_and_secrets_are_settings(sandbox, secret):
    section = sandbox.config["auth_md"]
    verifier = Verifier(
        auth_md={"base_url": AnyHttpUrl(section["base_url"]), "api_key": secret(section["api_key"])},
        mlauth={"base_url": AnyHttpUrl(sandbox.url)},
        public_url=AnyHttpUrl("https://api.example.test"),
    )
    assert [attempt(verifier, sandbox.signer(kind)) for kind in ("auth_md", "mlauth")] == ["admitted"] * 2
    assert MlauthRegistry(AnyHttpUrl(sandbox.url)).status()["status"]
    assert Verifier(agent_id={}, store={"redis_url": RedisDsn("redis://127.0.0.1:1")}).counters()["admitted"] == 0


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (lambda: Verifier(jwt=[{"issuer": "me", "audience": ["api", object()]}]), r"jwt\[0\].audience\[1\]: .* object"),
        (lambda: Verifier(moltbook={"app_key": b"hunter2"}), "moltbook.app_key: .* bytes$"),
        (lambda: Verifier(mlauth={"cache_ttl_secs": [1]}), "mlauth.cache_ttl_secs"),
        (lambda: Policy(allow=(name for name in ["mlauth:ann"])), "allow: .* generator"),
        (lambda: MlauthRegistry(http={"timeout_secs": 1j}), "http.timeout_secs"),
    ],
)
def test_a_setting_of_the_wrong_type_is_named(make, names):
    with pytest.raises(ConfigError, match=names):
        make()
