import asyncio
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from topologies import LIMIT, ask, move_slot, race

from doorward import AgentIdSigner, ConfigError, Policy, Verifier
from support import URL, admit, attempt, outcome, refused


def check(admissions, shared_codes, fresh_codes):
    assert set(admissions.values()) == {1}
    assert shared_codes <= {"admitted", "replayed", "unavailable"}
    assert fresh_codes == {"admitted", "unavailable"}


def test_a_cluster_admits_nothing_twice_while_a_slot_moves_and_the_named_primary_dies(cluster):
    first, second, third = cluster.primaries

    def disturb():
        source, target = (second, third) if ask(second, "DBSIZE") != "0" else (third, second)
        slot = ask(source, "CLUSTER", "KEYSLOT", ask(source, "RANDOMKEY"))
        move_slot(slot, source, target, midway=lambda: time.sleep(0.5))
        first.process.kill()
        time.sleep(1)

    check(*race(cluster.store, disturb))


def test_sentinel_admits_nothing_twice_while_the_primary_dies_and_a_sentinel_hangs(sentinels):
    def disturb():
        sentinels.watching[0].process.send_signal(signal.SIGSTOP)
        sentinels.primary.process.kill()
        time.sleep(1)

    try:
        check(*race(sentinels.store, disturb))
    finally:
        sentinels.watching[0].process.kill()


def test_a_cluster_spreads_its_records_and_keeps_each_request_all_or_nothing(cluster, sandbox):
    verifier = Verifier(**sandbox.config, store=cluster.store, policy=LIMIT)
    assert {attempt(verifier, AgentIdSigner.generate()) for _ in range(100)} == {"admitted"}
    assert all(int(ask(node, "DBSIZE")) > 20 for node in cluster.primaries)

    # An owner's count is in another slot than the records of each of their agents.
    by_owner = Policy(rate_limit={"requests": 2, "per_secs": 60, "by": "owner"})
    first, second, third = (sandbox.signer("agent_id", owner="ann").headers("GET", URL) for _ in range(3))
    codes = [outcome(verifier, headers, policy=by_owner) for headers in (first, first, second, third)]
    assert codes == ["admitted", "replayed", "admitted", "rate_limited"]
    assert verifier.verify("GET", URL, third).response_headers["X-RateLimit-Remaining"] == "999999"

    agent, needed = sandbox.signer("mlauth"), Policy(require_challenge=True)
    challenge = verifier.issue_challenge()
    sent = [agent.headers("POST", URL, challenge) for _ in range(2)]
    assert [outcome(verifier, it, "POST", body=challenge, policy=needed) for it in sent] == ["admitted", "replayed"]

    # A batch that meets a moved slot is sent again, and must not be counted again.
    tokens = [sandbox.signer("jwt", subject=f"agent-{index}").headers("GET", URL) for index in range(30)]

    async def remaining():
        identities = await asyncio.gather(*(verifier.verify_async("GET", URL, headers) for headers in tokens))
        return {identity.response_headers["X-RateLimit-Remaining"] for identity in identities}

    for node in cluster.primaries:
        ask(node, "FLUSHALL")
    assert asyncio.run(remaining()) == {"999999"}
    source, target = cluster.primaries[:2]
    move_slot(ask(source, "CLUSTER", "KEYSLOT", ask(source, "RANDOMKEY")), source, target)
    assert asyncio.run(remaining()) == {"999998"}


def test_a_record_that_no_replica_has_admits_nobody(start, caplog):
    store = {"redis_url": f"redis://127.0.0.1:{start().port}", "wait_for_replicas": 1, "timeout_ms": 400}
    with refused("unavailable", 503, "sign again"):
        admit(Verifier(agent_id={}, store=store), AgentIdSigner.generate())
    assert "fewer than 1 replicas" in caplog.text


@pytest.mark.parametrize("callers", ["tasks", "threads"])
def test_concurrent_records_share_round_trips(start, callers):
    server, agent = start(), AgentIdSigner.generate()
    verifier = Verifier(agent_id={}, store={"redis_url": f"redis://127.0.0.1:{server.port}", "timeout_ms": 30_000})
    assert attempt(verifier, agent) == "admitted"
    sent = [agent.headers("GET", URL) for _ in range(31)]
    sent.append(sent[0])

    async def together():
        results = await asyncio.gather(*(verifier.verify_async("GET", URL, it) for it in sent), return_exceptions=True)
        return [getattr(result, "code", "admitted") for result in results]

    # The pause holds the first requests up, so that the others have to queue.
    ask(server, "CONFIG", "RESETSTAT")
    ask(server, "CLIENT", "PAUSE", 1000, "WRITE")
    with ThreadPoolExecutor(32) as threads:
        codes = asyncio.run(together()) if callers == "tasks" else threads.map(lambda it: outcome(verifier, it), sent)
    assert sorted(codes) == ["admitted"] * 31 + ["replayed"]
    assert int(ask(server, "INFO", "stats").split("total_reads_processed:")[1].split()[0]) < 20


@pytest.mark.parametrize(
    "store",
    [
        {"cluster": True},
        {"wait_for_replicas": 1},
        {"sentinel": {"name": "main", "urls": []}},
        {"sentinel": {"name": "main", "urls": "redis://127.0.0.1"}, "cluster": True},
        {"redis_url": "redis://127.0.0.1", "cluster": True, "key_prefix": "{}"},
    ],
)
def test_settings_that_cannot_go_together_are_refused(store):
    with pytest.raises(ConfigError, match="store"):
        Verifier(agent_id={}, store=store)
