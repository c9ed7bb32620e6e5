"""Requests a second through real servers on loopback, with MLAuth bodies and with one repeated JWT."""

import asyncio
import json
import re
import statistics
import time
from pathlib import Path

import httpx
from servers import serve, uvicorn

from doorward import MlauthRegistry, MlauthSigner
from doorward.testing import Sandbox

ROUNDS, REQUESTS, CONNECTIONS = 5, 2000, 8
HERE = Path(__file__).parent
ROUTES = ["open", "recipe", "doorward", "jwt-peer", "jwt-doorward"]


async def per_second(port, route, agent, token):
    """The client is bare sockets, so that it takes little of the machine."""
    bodies = [json.dumps(agent.body("hello")) for _ in range(REQUESTS)]
    head = f"POST /{route} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    if route.startswith("jwt"):
        head += f"Authorization: Bearer {token}\r\n"
    requests = [f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode() for body in bodies]

    async def connection():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while requests:
            writer.write(requests.pop())
            reply = await reader.readuntil(b"\r\n\r\n")
            assert reply.startswith(b"HTTP/1.1 200"), reply
            await reader.readexactly(int(re.search(rb"(?i)content-length: (\d+)", reply)[1]))
        writer.close()

    started = time.perf_counter()
    await asyncio.gather(*(connection() for _ in range(CONNECTIONS)))
    return REQUESTS / (time.perf_counter() - started)


def main():
    with Sandbox() as sandbox:
        agent = MlauthSigner.generate()
        MlauthRegistry(sandbox.url).register(agent.key.public_key, agent.dumbname)
        metadata = httpx.get(f"{sandbox.url}/oidc/.well-known/openid-configuration", trust_env=False).json()
        jwks, token = httpx.get(metadata["jwks_uri"], trust_env=False).text, sandbox.token()
        settings = {"REGISTRY": sandbox.url, "PEM": agent.key.public_key.to_pem(), "JWKS": jwks}
        print("| Requests a second | No auth | Peer | With the peer | Doorward | Ratio |\n|---|--:|---|--:|--:|--:|")
        for name, jwt_peer, command in (
            ("FastAPI", "PyJWT", uvicorn(HERE, "server:app")),
            ("Express", "`express-oauth2-jwt-bearer`", ["node", HERE / "server.mjs"]),
        ):
            with serve(command, settings) as server:
                rounds = [
                    [asyncio.run(per_second(server.port, route, agent, token)) for route in ROUTES]
                    for _ in range(ROUNDS)
                ]
            unguarded, *guarded = map(statistics.median, zip(*rounds, strict=True))
            for kind, peer, (theirs, ours) in (
                ("MLAuth", "The guide's recipe", guarded[:2]),
                ("a repeated JWT", jwt_peer, guarded[2:]),
            ):
                print(
                    f"| {name}, {kind} | {unguarded:.0f} | {peer} | {theirs:.0f} | {ours:.0f} | {ours / theirs:.2f} |"
                )


main()
