"""Real Redis topologies on loopback."""

import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from servers import free_port, serve
from topologies import ask, until

from support import need, redis

REPLICATING = ["--repl-diskless-sync-delay", 0]


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def server(*options):
            folder = tmp_path / str(time.monotonic_ns())
            folder.mkdir()
            return stack.enter_context(redis(folder, *REPLICATING, *options))

        server.stack = stack
        yield server


@pytest.fixture
def cluster(start):
    """Three primaries with two replicas each, so that a promoted one still has a replica to wait for."""
    options = ["--cluster-enabled", "yes", "--cluster-node-timeout", 1000, "--repl-ping-replica-period", 1]
    nodes = [start(*options, "--cluster-port", free_port()) for _ in range(9)]
    addresses = [f"127.0.0.1:{node.port}" for node in nodes]
    ask(nodes[0], "--cluster", "create", *addresses, "--cluster-replicas", 2, "--cluster-yes")
    until(lambda: all("cluster_state:ok" in ask(node, "CLUSTER", "INFO") for node in nodes))
    primaries = nodes[:3]
    until(lambda: all(ask(node, "INFO", "replication").count("state=online") == 2 for node in primaries))
    return SimpleNamespace(primaries=primaries, store={"redis_url": f"redis://{addresses[0]}", "cluster": True})


@pytest.fixture
def sentinels(start, tmp_path):
    """A primary with a password and two replicas, and three sentinels."""
    need("redis-server")
    password = ["--requirepass", "p@ss", "--masterauth", "p@ss"]
    primary = start(*password)
    for _ in range(2):
        start(*password, "--replicaof", "127.0.0.1", primary.port)
    until(lambda: ask(primary, "-a", "p@ss", "INFO", "replication").count("state=online") == 2)
    watching = []
    for index in range(3):
        config = tmp_path / f"sentinel-{index}.conf"
        settings = [f"monitor main 127.0.0.1 {primary.port} 2", "auth-pass main p@ss"]
        settings += ["down-after-milliseconds main 1000", "failover-timeout main 3000"]
        config.write_text("".join(f"sentinel {line}\n" for line in settings))
        command = ["redis-server", config, "--sentinel", "--bind", "127.0.0.1", "--port", "{port}"]
        watching.append(start.stack.enter_context(serve(command)))
    until(lambda: all("slaves=2,sentinels=3" in ask(it, "INFO", "sentinel") for it in watching))
    urls = [f"redis://127.0.0.1:{it.port}" for it in watching]
    store = {"sentinel": {"name": "main", "urls": urls, "password": "p@ss"}}
    return SimpleNamespace(primary=primary, watching=watching, store=store)
