"""Both example servers under a bounded load on loopback, while the registry and Redis are killed and restarted."""

import json
import random
import re
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPConnection
from pathlib import Path

import pytest
from servers import COMMANDS, free_port, serve

from doorward import MlauthSigner
from support import redis

ROUNDS_A_PHASE = 1500
DEADLINE_SECS = 300
FILE_SERVER = """
import sys
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
SimpleHTTPRequestHandler.log_message = lambda *_: None
ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), SimpleHTTPRequestHandler).serve_forever()
"""


class Load:
    def __init__(self, servers):
        self.servers, self.stop = servers, threading.Event()
        self.agents = [MlauthSigner.generate(f"agent-{number}") for number in range(10)]
        self.seen, self.admitted, self.lock = Counter(), [], threading.Lock()

    def drive(self, seed):
        chance, deadline = random.Random(seed), time.monotonic() + DEADLINE_SECS
        connections = [HTTPConnection("127.0.0.1", server.port, timeout=60) for server in self.servers]

        def send(kind, body):
            connection = chance.choice(connections)
            connection.request("POST", "/api/action", json.dumps(body).encode(), {"Content-Type": "application/json"})
            response = connection.getresponse()
            response.read()
            with self.lock:
                self.seen[kind, response.status] += 1
            return response.status

        while not self.stop.is_set() and time.monotonic() < deadline:
            body = chance.choice(self.agents).body("hello")
            send("tampered", {**body, "message": "other"})
            if send("good", body) == 200:
                self.admitted.append(body)
            if self.admitted:
                send("replayed", chance.choice(self.admitted[-5000:]))

    def wait_for(self, status, more):
        goal, deadline = self.seen["good", status] + more, time.monotonic() + DEADLINE_SECS / 3
        while self.seen["good", status] < goal:
            assert time.monotonic() < deadline, self.seen
            time.sleep(0.02)


def resident_mb(server):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]) / 1024


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads memory from /proc")
def test_outages_cause_no_wrong_admission_no_wrong_401_and_no_growth(tmp_path):
    registry_port, redis_port = free_port(), free_port()
    config = {
        "mlauth": {"base_url": f"http://127.0.0.1:{registry_port}", "cache_ttl_secs": 2},
        "store": {"redis_url": f"redis://127.0.0.1:{redis_port}"},
    }
    (tmp_path / "config.json").write_text(json.dumps(config))

    with ExitStack() as stack:
        servers = [
            stack.enter_context(serve(command, {"DOORWARD_CONFIG": tmp_path / "config.json"}))
            for command in COMMANDS.values()
        ]
        load = Load(servers)
        profiles = tmp_path / "registry/api/agent"
        profiles.mkdir(parents=True)
        for agent in load.agents:
            identity = {"dumbname": agent.dumbname, "public_key": agent.key.public_key.to_pem()}
            (profiles / agent.dumbname).write_text(
                json.dumps({"identity": identity, "key_status": {"is_revoked": False}})
            )

        starters = [
            # Files, since a registry that is killed must come back knowing its agents.
            lambda: serve([sys.executable, "-c", FILE_SERVER, "{port}"], port=registry_port, cwd=tmp_path / "registry"),
            lambda: redis(tmp_path, "--appendonly", "yes", "--appendfsync", "always", port=redis_port),
        ]
        running = [stack.enter_context(start()) for start in starters]
        drivers = stack.enter_context(ThreadPoolExecutor(4)).map(load.drive, range(4))
        stack.callback(load.stop.set)

        load.wait_for(200, 2 * ROUNDS_A_PHASE)
        warm = [resident_mb(server) for server in servers]
        for dependency, start in zip(running, starters, strict=True):
            dependency.process.kill()
            load.wait_for(503, 200)
            stack.enter_context(start())
            load.wait_for(200, ROUNDS_A_PHASE)
        load.wait_for(200, ROUNDS_A_PHASE)
        load.stop.set()
        list(drivers)
        growth = [round(resident_mb(server) - before, 1) for server, before in zip(servers, warm, strict=True)]

    print(dict(load.seen), f"growth in MB: {growth}")
    assert set(load.seen) <= {
        ("good", 200),
        ("good", 503),
        ("tampered", 401),
        ("tampered", 503),
        ("replayed", 401),
        ("replayed", 503),
    }
    # V8 grows its young generation by up to 32 MB under any load.
    assert (growth[0] < 5, growth[1] < 45) == (True, True), growth
