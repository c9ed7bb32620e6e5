"""What the FastAPI dependency adds to a request, with the ASGI app called in process and every scheme on."""

import asyncio
import json
import statistics
import tempfile
import time
from pathlib import Path

from fastapi import Depends, FastAPI, Request
from pydantic import BaseModel
from servers import serve

from doorward import MlauthRegistry, MlauthSigner, Verifier
from doorward.fastapi import require_agent
from doorward.testing import Sandbox

ROUNDS, CALLS, AT_ONCE = 31, 192, 32
HEADERS = json.loads(Path(__file__).with_name("headers.json").read_text())
RAW_HEADERS = [(name.encode(), value.encode()) for name, value in HEADERS.items()]


class Action(BaseModel):
    message: str


def caller(*dependencies):
    """Each route has an app of its own, so that none pays for passing over the others."""
    app = FastAPI()

    @app.post("/act", dependencies=list(map(Depends, dependencies)))
    async def act(action: Action):
        return {"did": action.message}

    async def send(message):
        assert message.get("status", 200) == 200

    async def call(body):
        async def receive():
            return {"type": "http.request", "body": body}

        headers = [*RAW_HEADERS, (b"content-length", b"%d" % len(body))]
        scope = {"type": "http", "method": "POST", "path": "/act", "raw_path": b"/act", "query_string": b""}
        await app({**scope, "scheme": "http", "http_version": "1.1", "headers": headers}, receive, send)

    return call


def bare(verifier):
    async def call(body):
        verifier.verify("POST", "http://api.example.test/act", HEADERS, body)

    return call


async def race(agent, at_once, contenders):
    """Each one's median microseconds a request, taking turns so that all meet the same machine."""
    times = {name: [] for name in contenders}

    async def client(call, bodies):
        while bodies:
            await call(bodies.pop())

    for _ in range(ROUNDS):
        for name, call in contenders.items():
            bodies, started = [json.dumps(agent.body("hello")).encode() for _ in range(CALLS)], time.perf_counter()
            await asyncio.gather(*(client(call, bodies) for _ in range(at_once)))
            times[name].append((time.perf_counter() - started) * 1e6 / CALLS)
    return [statistics.median(taken) for taken in times.values()]


def row(name, added, base):
    print(f"| {name} | {added:.1f} | {base:.1f} | {added / base:.2f} |")


async def main(sandbox, redis_port):
    agent = MlauthSigner.generate()
    MlauthRegistry(sandbox.url).register(agent.key.public_key, agent.dumbname)
    every, one = Verifier(**sandbox.config), Verifier(mlauth=sandbox.config["mlauth"])
    shared = Verifier(**sandbox.config, store={"redis_url": f"redis://127.0.0.1:{redis_port}"})
    routes = {"open": caller(), "every": caller(require_agent(every))}

    async def only_verifying(request: Request):
        every.verify("POST", "http://api.example.test/act", HEADERS, await request.body())

    more = {"bare": bare(every), "one": caller(require_agent(one)), "floor": caller(only_verifying)}
    unguarded, guarded, alone, with_one, floor = await race(agent, 1, {**routes, **more})
    row("FastAPI: what the guard adds, over the bare `verify`", guarded - unguarded, alone)
    row("FastAPI: the floor, over the same", floor - unguarded, alone)
    row("FastAPI: what it adds with every scheme on, over with one", guarded - unguarded, with_one - unguarded)
    unguarded, memory, redis = await race(agent, AT_ONCE, {**routes, "redis": caller(require_agent(shared))})
    row("FastAPI, 32 at once: what it adds with Redis, over with memory", redis - unguarded, memory - unguarded)


with (
    Sandbox() as sandbox,
    tempfile.TemporaryDirectory() as folder,
    serve(["redis-server", "--bind", "127.0.0.1", "--port", "{port}", "--dir", folder, "--save", ""]) as server,
):
    asyncio.run(main(sandbox, server.port))
