"""The client that the MCP conformance suite starts. It plays the app: it picks the issuer, and opens the browser."""

import asyncio
import json
import os
import sys
from urllib.parse import urljoin

import httpx2
from mcp import Client
from mcp.client.streamable_http import streamable_http_client

from doorward import OAuthSigner, PrivateKey
from doorward.httpx2 import Auth

CALLBACK = "http://127.0.0.1/callback"
url, given = sys.argv[-1], json.loads(os.environ.get("MCP_CONFORMANCE_CONTEXT", "{}"))
web = httpx2.Client(trust_env=False)
(issuer,) = web.get(urljoin(url, "/.well-known/oauth-protected-resource/mcp")).json()["authorization_servers"]
settings = {"issuer": issuer, "resource": url, **{name: given.get(name) for name in ("client_id", "client_secret")}}

if "private_key_pem" in given:
    signer = OAuthSigner(**settings, client_key=PrivateKey.parse(given["private_key_pem"]))
elif "idp_id_token" in given:
    provider = {name: given[f"idp_{name}"] for name in ("issuer", "client_id", "id_token")}
    signer = OAuthSigner(**settings, identity_provider=provider)
elif "client_id" in given:
    signer = OAuthSigner(**settings, assertion=given.get("valid_jwt"))
else:
    registry = web.get(f"{issuer}/.well-known/oauth-authorization-server").json()["registration_endpoint"]
    about = {"client_name": "test", "redirect_uris": [CALLBACK], "application_type": "native"}
    settings["client_id"] = web.post(registry, json=about).json()["client_id"]
    signer = OAuthSigner(**settings, dpop_key=PrivateKey.generate("P-256"))
    begun = signer.sign_in_by_browser(CALLBACK)
    begun.finish(web.get(begun.url).headers["location"])


async def call_a_tool():
    async with (
        httpx2.AsyncClient(auth=Auth(signer), trust_env=False) as http,
        Client(streamable_http_client(url, http_client=http)) as client,
    ):
        await client.list_tools()
        await client.call_tool("test-tool")


asyncio.run(call_a_tool())
