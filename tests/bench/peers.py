"""The whole public call from Python, beside its peers."""

import functools
import json
import multiprocessing
import statistics
import subprocess
import sys
import threading
import time
from pathlib import Path

import jwt as pyjwt
import oxyjwt
import recipes

import doorward
from doorward.testing import Sandbox

ROUNDS, CALLS = 31, 200
URL, ISSUER = "https://api.example.test/things", "https://auth.example.test"
USUAL_HEADERS = json.loads(Path(__file__).with_name("headers.json").read_text())


def race(contenders):
    """Each one's median microseconds a call, taking turns so that all meet the same machine."""
    times = {name: [] for name in contenders}
    for start in range(0, ROUNDS * CALLS, CALLS):
        for name, (call, inputs) in contenders.items():
            batch, started = inputs[start : start + CALLS], time.perf_counter()
            for given in batch:
                call(given)
            times[name].append((time.perf_counter() - started) * 1e6 / CALLS)
    return {name: statistics.median(taken) for name, taken in times.items()}


def many(make):
    return [make() for _ in range(ROUNDS * CALLS)]


def compare(scheme, ours, peers):
    times = race({"ours": ours, **peers})
    for peer in peers:
        print(f"| {scheme} | {times['ours']:.1f} | {peer} | {times[peer]:.1f} | {times[peer] / times['ours']:.2f} |")


def with_authorization(verifier, values):
    return lambda headers: verifier.verify("GET", URL, headers), [
        {**USUAL_HEADERS, "authorization": value} for value in values
    ]


def mlauth(sandbox, agent):
    verifier, pem = doorward.Verifier(mlauth={"base_url": sandbox.url}), agent.key.public_key.to_pem()
    bodies = many(lambda: json.dumps(agent.body("submit-post")).encode())
    peers = {
        "`cryptography`, key parsed": recipes.mlauth_with_parsed_key(pem),
        "The guide's recipe": recipes.mlauth_as_in_the_guide(pem),
        "`coincurve`": recipes.mlauth_with_coincurve(pem),
    }
    ours = lambda body: verifier.verify("POST", URL, USUAL_HEADERS, body)  # noqa: E731
    compare("MLAuth", (ours, bodies), {name: (call, bodies) for name, call in peers.items()})


def agent_id(agent):
    values = many(lambda: f"AgentID {agent.token()}")
    peers = {
        "`cryptography`, key parsed": (recipes.agent_id(functools.cache(recipes.key_and_fingerprint)), values),
        "The guide's steps": (recipes.agent_id(recipes.key_and_fingerprint), values),
    }
    compare("AgentID", with_authorization(doorward.Verifier(agent_id={}), values), peers)


def jwt(algorithm, signer):
    verifier = doorward.Verifier(jwt={"issuer": ISSUER, "audience": "api", "jwks": signer.key_set})
    tokens, pem = many(lambda: signer.sign({"scope": "read write"})), signer.key_set.keys[0][1].to_pem()
    reader = {"RS256": "from_rsa_pem", "ES256": "from_ec_pem", "EdDSA": "from_ed_pem"}[algorithm]
    expected = {"algorithms": [algorithm], "audience": "api", "issuer": ISSUER}
    peers = {
        "PyJWT": (functools.partial(pyjwt.decode, key=recipes.load(pem), **expected), tokens),
        "OxyJWT": (functools.partial(oxyjwt.decode, key=getattr(oxyjwt.DecodingKey, reader)(pem), **expected), tokens),
    }
    compare(f"JWT {algorithm}", with_authorization(verifier, [f"Bearer {token}" for token in tokens]), peers)


def twice_over(sandbox, agent, worker):
    """How many times as fast two workers are as one. Processes show what the machine itself allows."""
    verifier = doorward.Verifier(mlauth={"base_url": sandbox.url})
    verifier.verify("POST", URL, {}, json.dumps(agent.body("hello")))

    def verify_all(bodies):
        for body in bodies:
            verifier.verify("POST", URL, {}, body)

    def seconds(count):
        shares = [[json.dumps(agent.body("hello")) for _ in range(4000 // count)] for _ in range(count)]
        workers = [worker(target=verify_all, args=(share,)) for share in shares]
        started = time.perf_counter()
        for one in workers:
            one.start()
        for one in workers:
            one.join()
        return time.perf_counter() - started

    return statistics.median(seconds(1) / seconds(2) for _ in range(11))


def import_ms():
    script = "import time; started = time.perf_counter(); import doorward; print(time.perf_counter() - started)"
    return 1000 * statistics.median(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(15))


def main():
    with Sandbox() as sandbox:
        signers = {"MLAuth": doorward.MlauthSigner.generate(), "AgentID": doorward.AgentIdSigner.generate()}
        doorward.MlauthRegistry(sandbox.url).register(signers["MLAuth"].key.public_key, signers["MLAuth"].dumbname)
        print("| Python | Doorward, µs | Peer | Peer, µs | Ratio |\n|---|--:|---|--:|--:|")
        mlauth(sandbox, signers["MLAuth"])
        agent_id(signers["AgentID"])
        for algorithm, key_type in {"RS256": "RSA", "ES256": "P-256", "EdDSA": "Ed25519"}.items():
            key = doorward.PrivateKey.generate(key_type)
            signers[f"JWT {algorithm}"] = doorward.JwtSigner(key, issuer=ISSUER, audience="api", subject="agent")
            jwt(algorithm, signers[f"JWT {algorithm}"])

        workers = (threading.Thread, multiprocessing.get_context("fork").Process)
        threads, processes = (twice_over(sandbox, signers["MLAuth"], worker) for worker in workers)
        print(f"\nTwo threads verify {threads:.2f} times as fast as one, and two processes {processes:.2f} times.")
        signing = race(
            {name: (functools.partial(signer.headers, "GET"), many(lambda: URL)) for name, signer in signers.items()}
        )
        print("Signing, µs:", ", ".join(f"{name} {taken:.0f}" for name, taken in signing.items()))
        print(f"Import: {import_ms():.0f} ms")


main()
