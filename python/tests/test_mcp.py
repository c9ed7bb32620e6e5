import asyncio

import httpx2
import pytest
from mcp import Client
from mcp.client.streamable_http import streamable_http_client
from servers import EXAMPLES, serve, uvicorn

from doorward.httpx2 import Auth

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
