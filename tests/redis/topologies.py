"""Talking to the test servers, and racing processes over one store."""

import multiprocessing
import time
from collections import Counter

from doorward import AgentIdSigner, Verifier
from support import URL, outcome, run

LIMIT = {"rate_limit": {"requests": 1_000_000, "per_secs": 600}}


def ask(server, *command):
    tls = ["--tls", "--cacert", server.authority] if hasattr(server, "authority") else []
    return run("redis-cli", *tls, "-p", server.port, *command).stdout.strip()


def until(holds, secs=40):
    deadline = time.monotonic() + secs
    while not holds():
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.05)


def move_slot(slot, source, target, midway=lambda: None):
    ids = [ask(node, "CLUSTER", "MYID") for node in (source, target)]
    assert ask(target, "CLUSTER", "SETSLOT", slot, "IMPORTING", ids[0]) == "OK"
    assert ask(source, "CLUSTER", "SETSLOT", slot, "MIGRATING", ids[1]) == "OK"
    midway()
    while keys := ask(source, "CLUSTER", "GETKEYSINSLOT", slot, 1000).split():
        ask(source, "MIGRATE", "127.0.0.1", target.port, "", 0, 5000, "KEYS", *keys)
    for node in (target, source):
        ask(node, "CLUSTER", "SETSLOT", slot, "NODE", ids[1])


def race(store, disturb):
    """Four processes verify the same credentials, and fresh ones of their own, from before `disturb` until all is well.

    It gives how often each shared credential was admitted, and the codes of the shared ones and of the fresh ones.
    """
    forking, agents = multiprocessing.get_context("fork"), [AgentIdSigner.generate() for _ in range(20)]
    shared = [agents[index % 20].headers("GET", URL) for index in range(6000)]
    abreast, results = forking.Barrier(4), forking.Queue()
    has_begun, is_over, is_well = forking.Event(), forking.Event(), forking.Array("b", 4)

    def racer(number):
        verifier = Verifier(agent_id={}, policy=LIMIT, store={**store, "wait_for_replicas": 1})
        theirs, own = [], []
        for start in range(0, len(shared), 20):
            for headers, agent in zip(shared[start : start + 20], agents, strict=True):
                theirs.append(outcome(verifier, headers))
                own.append(outcome(verifier, agent.headers("GET", URL)))
            has_begun.set()
            is_well[number] = is_over.is_set() and set(own[-20:]) == {"admitted"}
            time.sleep(0.15)
            abreast.wait(60)
            are_all_well = all(is_well)
            abreast.wait(60)
            if are_all_well:
                break
        # Whatever was admitted before the failure must still be remembered after it.
        again = [outcome(verifier, headers) for headers in shared[: len(theirs)]]
        results.put((theirs, again, own))

    racers = [forking.Process(target=racer, args=(number,), daemon=True) for number in range(4)]
    for process in racers:
        process.start()
    assert has_begun.wait(60)
    disturb()
    is_over.set()
    theirs, again, own = zip(*(results.get(timeout=120) for _ in racers), strict=True)
    assert all(is_well), "it did not recover"
    admissions = Counter(index for codes in theirs + again for index, code in enumerate(codes) if code == "admitted")
    return admissions, {code for codes in theirs + again for code in codes}, {code for codes in own for code in codes}
