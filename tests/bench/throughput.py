"""Requests a second through real servers on loopback, with MLAuth bodies."""

import asyncio
import json
import re
import statistics
import time
from pathlib import Path

from servers import serve, uvicorn

from doorward import MlauthRegistry, MlauthSigner
from doorward.testing import Sandbox

ROUNDS, REQUESTS, CONNECTIONS = 5, 3000, 8
HERE = Path(__file__).parent
ROUTES = ["open", "recipe", "doorward"]


async def per_second(port, route, agent):
    """The client is bare sockets, so that it takes little of the machine."""
    bodies = [json.dumps(agent.body("hello")) for _ in range(REQUESTS)]
    head = f"POST /{route} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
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
        print("| Requests a second | No auth | The guide's recipe | Doorward | Ratio |\n|---|--:|--:|--:|--:|")
        for name, command in {"FastAPI": uvicorn(HERE, "server:app"), "Express": ["node", HERE / "server.mjs"]}.items():
            with serve(command, {"REGISTRY": sandbox.url, "PEM": agent.key.public_key.to_pem()}) as server:
                rounds = [
                    [asyncio.run(per_second(server.port, route, agent)) for route in ROUTES] for _ in range(ROUNDS)
                ]
            unguarded, recipe, ours = map(statistics.median, zip(*rounds, strict=True))
            print(f"| {name} | {unguarded:.0f} | {recipe:.0f} | {ours:.0f} | {ours / recipe:.2f} |")


main()
