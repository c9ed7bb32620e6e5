import asyncio

import httpx2
import pytest
from mcp import Client
from mcp.client.streamable_http import streamable_http_client
from mcp.server.auth.middleware.auth_context import get_access_token
from mcp.server.mcpserver import Context, MCPServer
from mcp_types import InputRequiredResult
from servers import EXAMPLES, serve, uvicorn
from starlette.testclient import TestClient

from doorward import Verifier
from doorward.httpx2 import Auth
from doorward.mcp import AgentMiddleware, TokenVerifier
from support import bearer

WITH_TOKEN_VERIFIER = """
import os
from mcp.server.auth.settings import AuthSettings
from mcp.server.mcpserver import Context, MCPServer
from doorward import Verifier
from doorward.asgi import RefusalMiddleware
from doorward.mcp import TokenVerifier, agent_of

tokens = TokenVerifier(Verifier.from_file(os.environ["DOORWARD_CONFIG"]), scopes=["tools"])
settings = AuthSettings(issuer_url="https://auth.example.test", resource_server_url=None)
server = MCPServer("test", token_verifier=tokens, auth=settings)

@server.tool()
def whoami(context: Context) -> str:
    return agent_of(context).id

app = server.streamable_http_app()
app.add_middleware(RefusalMiddleware)
"""


def whoami(server, signer):
    async def ask():
        async with (
            httpx2.AsyncClient(auth=Auth(signer), trust_env=False) as http,
            Client(streamable_http_client(f"{server.url}/mcp", http_client=http)) as client,
        ):
            return (await client.call_tool("whoami")).content[0].text

    return asyncio.run(ask())


def status(server, signer=None):
    return httpx2.post(f"{server.url}/mcp", json={}, auth=signer and Auth(signer), trust_env=False).status_code


@pytest.mark.parametrize(
    "command", [uvicorn(EXAMPLES / "mcp", "server:app"), ["node", EXAMPLES / "mcp/server.mjs"]], ids=["python", "node"]
)
def test_the_identity_reaches_the_tool(sandbox, config_file, command):
    with serve(command, {"DOORWARD_CONFIG": config_file}) as server:
        assert whoami(server, sandbox.signer("mlauth", subject="ann")) == "mlauth:ann"
        assert whoami(server, sandbox.signer("jwt_dpop", subject="bob")).endswith("#bob")
        assert whoami(server, sandbox.signer("web_bot_auth")) == f"web_bot_auth:{sandbox.url}"
        assert status(server) == 401


def test_the_token_verifier_admits_bearers_and_keeps_an_outage_a_503(sandbox, config_file, tmp_path):
    (tmp_path / "bearer.py").write_text(WITH_TOKEN_VERIFIER)
    with serve(uvicorn(tmp_path, "bearer:app"), {"DOORWARD_CONFIG": config_file}) as server:
        assert whoami(server, sandbox.signer("auth_md", subject="ann", scopes=["tools"])) == "auth_md:ann"
        assert (status(server), status(server, sandbox.signer("jwt"))) == (401, 403)
        sandbox.fail("auth_md")
        assert status(server, sandbox.signer("auth_md", scopes=["tools"])) == 503


@pytest.fixture
def call_tool(verifier):
    """Calls a tool of a server behind the middleware, with the revision of the protocol that can pause a call."""
    server, url, revision = MCPServer("test", log_level="CRITICAL"), "http://127.0.0.1:8000/mcp", "2026-07-28"

    @server.tool()
    def export(context: Context) -> str | InputRequiredResult:
        return "resumed" if context.request_state else InputRequiredResult(request_state="approved")

    @server.tool()
    def describe(context: Context) -> dict[str, object]:
        token, request = get_access_token(), context.request_context.request
        return {
            **{name: getattr(token, name) for name in ("token", "subject", "scopes", "expires_at", "claims")},
            "granted": request.auth.scopes,
            "printed": f"{token} {token!r} {token.model_dump_json()}",
        }

    def call(name, credential, **more):
        about = {"protocolVersion": revision, "clientCapabilities": {}, "clientInfo": {"name": "test", "version": "1"}}
        meta = {f"io.modelcontextprotocol/{key}": value for key, value in about.items()}
        params = {"name": name, "arguments": {}, "_meta": meta, **more}
        headers = {"MCP-Protocol-Version": revision, "Mcp-Method": "tools/call", "Mcp-Name": name, **credential}
        message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}
        return client.post(url, json=message, headers=headers).json()

    with TestClient(AgentMiddleware(server.streamable_http_app(json_response=True), verifier)) as client:
        yield call


@pytest.mark.parametrize("kind", ["jwt", "agent_id"])
def test_only_the_agent_that_began_a_call_can_resume_it(sandbox, call_tool, kind):
    first, second = (sandbox.signer(kind, subject=name) for name in ("ann", "bob"))
    state = call_tool("export", first.headers("POST", "/"))["result"]["requestState"]
    assert "error" in call_tool("export", second.headers("POST", "/"), requestState=state)
    assert (
        call_tool("export", first.headers("POST", "/"), requestState=state)["result"]["content"][0]["text"] == "resumed"
    )


def test_one_persons_agents_cannot_resume_each_others_calls(sandbox, call_tool):
    first, second = (bearer(sandbox.token({"sub": "ann", "client_id": name})) for name in ("mail", "travel"))
    state = call_tool("export", first)["result"]["requestState"]
    assert ["error" in call_tool("export", sent, requestState=state) for sent in (second, first)] == [True, False]


def test_the_token_verifier_reports_the_resource(sandbox):
    gate = TokenVerifier(
        Verifier(jwt={**sandbox.config["jwt"][0], "audience": ["api", "https://api.example.test/mcp"]})
    )
    token = sandbox.token({"aud": ["other", "api", "https://api.example.test/mcp"]})
    assert asyncio.run(gate.verify_token(token)).resource == "https://api.example.test/mcp"


def test_a_tool_finds_all_that_the_sdks_gate_would_have_set(sandbox, call_tool):
    token = sandbox.token({"sub": "ann", "scope": "read", "exp": 4_000_000_000})
    found = call_tool("describe", bearer(token))["result"]["structuredContent"]
    assert (found["token"], found["subject"], found["expires_at"]) == (token, "ann", 4_000_000_000)
    assert (found["scopes"], found["granted"], found["claims"]["iss"]) == (["read"], ["read"], f"{sandbox.url}/oidc")
    assert token not in found["printed"]
