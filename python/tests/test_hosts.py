import asyncio
import os
import sys
import threading
import time
from contextlib import nullcontext

import httpx
import pytest
from servers import serve

from doorward import AuthError, MlauthSigner, Verifier
from support import URL, attempt, calls, redis, registered, run

PRELOADED = """
import asyncio, os
from typing import Annotated
from fastapi import Depends, FastAPI
from doorward import Identity, MlauthSigner, Verifier
from doorward.fastapi import require_agent

verifier = Verifier(mlauth={"base_url": os.environ["REGISTRY"]}, store={"redis_url": os.environ["REDIS"]})
asyncio.run(verifier.verify_async("GET", "/", MlauthSigner.load(os.environ["AGENT"]).headers("GET", "/")))
app = FastAPI()

@app.get("/")
async def me(agent: Annotated[Identity, Depends(require_agent(verifier))]):
    return os.getpid()
"""


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.skipif(not os.path.exists("/proc/self/task"), reason="counts threads through /proc")
def test_no_thread_starts_at_import_or_construction():
    script = """
import doorward, os, sys
doorward.Verifier(mlauth={"base_url": "http://127.0.0.1:1"}, store={"redis_url": "redis://127.0.0.1:1"})
print(len(os.listdir("/proc/self/task")), {"asyncio", "fastapi", "httpx", "pytest"} & set(sys.modules))
"""
    assert run(sys.executable, "-c", script).stdout == "1 set()\n"


def test_a_blocked_verification_does_not_hold_the_gil(sandbox):
    verifier, outcomes = Verifier(mlauth={"base_url": sandbox.url}, http={"timeout_secs": 60}), []
    agent = sandbox.signer("mlauth")
    sandbox.fail("mlauth", "hang")
    blocked = threading.Thread(target=lambda: outcomes.append(attempt(verifier, agent)))
    blocked.start()
    wait_until(lambda: calls(sandbox, "mlauth") == 1)
    assert blocked.is_alive()
    sandbox.stop()
    blocked.join()
    assert outcomes == ["unavailable"]


@pytest.mark.parametrize("store", ["memory", "redis"])
def test_a_hung_registry_holds_up_no_cached_agent_and_waiting_work_is_bounded(sandbox, tmp_path, store):
    async def scenario(verifier):
        def ask(signer):
            return verifier.verify_async("GET", URL, signer.headers("GET", URL))

        known, key = sandbox.signer("mlauth"), MlauthSigner.generate().key
        await ask(known)
        sandbox.fail("mlauth", "hang")
        waiting = [asyncio.create_task(ask(MlauthSigner(f"new-{number}", key))) for number in range(1100)]
        await asyncio.sleep(0)
        for _ in range(20):
            await ask(known)
        assert sum(not task.done() for task in waiting) == 32 + 1024
        sandbox.stop()
        refusals = await asyncio.gather(*waiting, return_exceptions=True)
        assert {(type(refusal), refusal.status) for refusal in refusals} == {(AuthError, 503)}

    with redis(tmp_path) if store == "redis" else nullcontext() as server:
        shared = {"redis_url": f"redis://127.0.0.1:{server.port}"} if server else {}
        asyncio.run(scenario(Verifier(mlauth={"base_url": sandbox.url}, http={"timeout_secs": 120}, store=shared)))


def test_a_verifier_that_was_used_before_gunicorn_forked_works_in_each_worker(sandbox, tmp_path):
    registered(sandbox).save(tmp_path / "agent")
    (tmp_path / "preloaded.py").write_text(PRELOADED)
    command = [
        "gunicorn",
        "--preload",
        "--workers=2",
        "--worker-class=uvicorn.workers.UvicornWorker",
        "--bind=127.0.0.1:{port}",
        "preloaded:app",
    ]
    with redis(tmp_path) as store:
        env = {
            "REGISTRY": sandbox.url,
            "REDIS": f"redis://127.0.0.1:{store.port}",
            "AGENT": tmp_path / "agent",
            "HOME": tmp_path,
        }
        with serve(command, env, cwd=tmp_path) as server:
            workers = set()

            def both_have_answered():
                headers = sandbox.signer("mlauth").headers("GET", "/")
                first, second = (httpx.get(server.url, headers=headers, trust_env=False, timeout=30) for _ in range(2))
                assert (first.status_code, second.json()["code"]) == (200, "replayed")
                workers.add(first.json())
                return len(workers) == 2

            wait_until(both_have_answered)
