"""The official MCP clients, which are told only the server's URL, against each of our servers."""

import asyncio
import json
from urllib.parse import parse_qsl, urlsplit

import httpx2
import pytest
from issuers import APPS, CALLBACK, as_ann, oidc_provider, web
from mcp import Client
from mcp.client.auth import OAuthClientProvider
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.auth import AuthorizationCodeResult, OAuthClientInformationFull, OAuthClientMetadata
from servers import EXAMPLES, free_port, serve, uvicorn

from support import run

SERVERS = {
    "python": uvicorn(EXAMPLES / "mcp", "server:app"),
    "node": ["node", EXAMPLES / "mcp/server.mjs"],
    "fastmcp": uvicorn(EXAMPLES / "mcp", "with_fastmcp:app"),
}
TOOLS = ["whoami", "erase", "erase"]


class Storage:
    tokens = None

    async def get_tokens(self):
        return self.tokens

    async def set_tokens(self, tokens):
        self.tokens = tokens

    async def get_client_info(self):
        secrets = {"client_secret": "helper-secret", "token_endpoint_auth_method": "client_secret_basic"}
        return OAuthClientInformationFull(client_id="helper", redirect_uris=[CALLBACK], **secrets)


def python_client_for_ann(url, _issuer):
    callbacks = []

    async def browse(link):
        callbacks.append(dict(parse_qsl(urlsplit(as_ann(link)).query)))

    async def called_back():
        return AuthorizationCodeResult(**callbacks.pop())

    async def call_tools():
        auth = OAuthClientProvider(url, OAuthClientMetadata(redirect_uris=[CALLBACK]), Storage(), browse, called_back)
        async with (
            httpx2.AsyncClient(auth=auth, trust_env=False) as http,
            Client(streamable_http_client(url, http_client=http)) as client,
        ):
            return [(await client.call_tool(name)).content[0].text for name in TOOLS]

    return "ann", asyncio.run(call_tools())


def typescript_client_on_its_own(url, issuer):
    return "helper", run("node", APPS / "mcp-client.mjs", url, issuer, *TOOLS).stdout.splitlines()


@pytest.mark.parametrize("client", [python_client_for_ann, typescript_client_on_its_own])
@pytest.mark.parametrize("server", SERVERS)
@pytest.mark.parametrize(("scheme", "form"), [("jwt", "jwt"), ("introspection", "opaque")])
def test_from_a_401_to_a_token_a_read_tool_a_step_up_and_a_write_tool(tmp_path, client, server, scheme, form):
    port, config = free_port(), tmp_path / "doorward.json"
    url = f"http://127.0.0.1:{port}/mcp"
    with oidc_provider(format=form) as issuer:
        secrets = {"client_id": "api", "client_secret": "api secret:+%"} if form == "opaque" else {}
        entry = {"issuer": issuer.url, "audience": url, **secrets}
        config.write_text(json.dumps({scheme: entry, "policy": {"scopes": ["read"]}}))
        with serve(SERVERS[server], {"DOORWARD_CONFIG": config}, port):
            subject, answers = client(url, issuer.url)
        granted = [sorted(scope.split()) for scope in web.get(f"{issuer.url}/issued").json()]
    assert answers == [f"{scheme}:{issuer.url}#{subject}", "erased", "erased"]
    assert granted == [["read"], ["read", "write"]]
