import json
import sys
import time

import pytest

from doorward import AgentIdSigner, Policy, Verifier
from support import URL, admit, attempt, local_authority, outcome, redis, refused, run

RACE = """
import doorward, json, multiprocessing, sys
agent, forking = doorward.AgentIdSigner.generate(), multiprocessing.get_context("fork")
credentials, abreast = [agent.headers("GET", "/") for _ in range(10_000)], forking.Barrier(4)

def race(_):
    verifier = doorward.Verifier(agent_id={}, store={"redis_url": sys.argv[1], "timeout_ms": 30_000})
    won = []
    for index, headers in enumerate(credentials):
        if index % 10 == 0:
            abreast.wait(60)
        try:
            verifier.verify("GET", "/", headers)
            won.append(index)
        except doorward.AuthError as error:
            assert error.code == "replayed", error
    return won

with forking.Pool(4) as racers:
    print(json.dumps(racers.map(race, range(4))))
"""


def sharing(server, **config):
    return Verifier(agent_id={}, store={"redis_url": f"redis://127.0.0.1:{server.port}"}, **config)


@pytest.fixture(params=["memory", "redis"])
def limited(request, tmp_path):
    """Makes verifiers that share one store."""

    def policy(requests, per_secs):
        return {"rate_limit": {"requests": requests, "per_secs": per_secs}}

    if request.param == "memory":
        yield lambda *limit: [Verifier(agent_id={}, policy=policy(*limit))] * 2
    else:
        with redis(tmp_path) as server:
            yield lambda *limit: [sharing(server, policy=policy(*limit)) for _ in range(2)]


def test_a_rate_limit_counts_each_agent_and_says_when_to_return(limited):
    (one, two), agent = limited(2, 60), AgentIdSigner.generate()
    assert [admit(verifier, agent).response_headers["X-RateLimit-Remaining"] for verifier in (one, two)] == ["1", "0"]
    with refused("rate_limited", 429) as caught:
        admit(one, agent)
    headers = caught.error.headers
    assert (headers["X-RateLimit-Limit"], headers["X-RateLimit-Remaining"]) == ("2", "0")
    assert 0 < int(headers["Retry-After"]) <= 60
    assert int(headers["X-RateLimit-Reset"]) == pytest.approx(time.time() + int(headers["Retry-After"]), abs=5)
    assert attempt(two, AgentIdSigner.generate()) == "admitted"


def test_a_replay_costs_no_quota_and_a_limited_request_keeps_its_credential(limited):
    (one, two), agent = limited(100, 60), AgentIdSigner.generate()
    route = Policy(rate_limit={"requests": 2, "per_secs": 60})
    first, second, third = (agent.headers("GET", URL) for _ in range(3))
    sent = [(one, first), (two, first), (two, first), (two, second), (one, third)]
    assert [outcome(verifier, headers, policy=route) for verifier, headers in sent] == [
        "admitted",
        "replayed",
        "replayed",
        "admitted",
        "rate_limited",
    ]
    assert one.verify("GET", URL, third).response_headers["X-RateLimit-Remaining"] == "97"


def test_a_window_ends(limited):
    (verifier, _), agent = limited(1, 1), AgentIdSigner.generate()
    assert attempt(verifier, agent) == "admitted"
    time.sleep(1.1)
    assert attempt(verifier, agent) == "admitted"


def test_four_processes_racing_over_10_000_credentials_admit_each_once(tmp_path):
    with redis(tmp_path) as server:
        won = json.loads(run(sys.executable, "-c", RACE, f"redis://127.0.0.1:{server.port}").stdout)
    assert sorted(index for indexes in won for index in indexes) == list(range(10_000))
    assert all(won), "there was no race"


def test_every_redis_key_is_a_digest_with_an_expiry(tmp_path):
    with redis(tmp_path) as server:
        admit(sharing(server, policy={"rate_limit": {"requests": 5, "per_secs": 60}}), AgentIdSigner.generate())
        keys = sorted(run("redis-cli", "-p", server.port, "keys", "*").stdout.split())
        lives = [int(run("redis-cli", "-p", server.port, "ttl", key).stdout) for key in keys]
    assert [(key[:14], len(bytes.fromhex(key[14:]))) for key in keys] == [
        ("doorward:rate:", 16),
        ("doorward:used:", 16),
    ]
    assert lives == [pytest.approx(60, abs=20), pytest.approx(305, abs=20)]


def test_redis_down_is_a_503_and_recovers_unaided(tmp_path):
    agent = AgentIdSigner.generate()
    with redis(tmp_path) as server:
        verifier = sharing(server)
        assert attempt(verifier, agent) == "admitted"
    with redis(tmp_path, port=server.port):
        assert attempt(verifier, agent) == "admitted"
    headers = agent.headers("GET", URL)
    assert outcome(verifier, headers) == "unavailable"
    with redis(tmp_path, port=server.port):
        assert [outcome(verifier, headers) for _ in range(2)] == ["admitted", "replayed"]


def test_redis_takes_tls_and_a_password(tmp_path, caplog):
    authority, certificate, key = local_authority(tmp_path)
    tls = [
        "--port",
        "0",
        "--tls-port",
        "{port}",
        "--tls-cert-file",
        certificate,
        "--tls-key-file",
        key,
        "--tls-auth-clients",
        "no",
    ]
    with redis(tmp_path, *tls, "--requirepass", "p@ss") as server:

        def through(password, **store):
            url = f"rediss://:{password}@127.0.0.1:{server.port}"
            return attempt(Verifier(agent_id={}, store={"redis_url": url, **store}), AgentIdSigner.generate())

        assert through("p%40ss", ca_file=authority) == "admitted"
        assert through("not-the-password", ca_file=authority) == "unavailable"
        assert through("p%40ss") == "unavailable"
    assert "Redis" in caplog.text
    assert "not-the-password" not in caplog.text
