"""Keys that a service has stored, and its one-time challenges."""

import asyncio
import json

import pytest
from fastapi import Depends, FastAPI
from fastapi.testclient import TestClient

from doorward import AgentIdSigner, InvalidKeyError, MlauthSigner, MlauthStoredKey, Policy, PrivateKey, Verifier
from doorward.fastapi import require_agent
from support import URL, attempt, calls, later, outcome, redis, registered

CHALLENGED = Policy(require_challenge=True)


def stored(agent):
    return MlauthStoredKey(agent.dumbname, agent.key.public_key)


def send(verifier, agent, message, **options):
    return outcome(verifier, {}, "POST", body=json.dumps(agent.body(message)), **options)


def test_a_stored_key_admits_its_agent_once_without_the_registry(sandbox, verifier):
    agent = MlauthSigner.generate()
    headers = agent.headers("GET", URL)
    identity = asyncio.run(verifier.verify_async("GET", URL, headers, stored_key=stored(agent)))
    assert (identity.id, identity.reputation, identity.claims["profile"]) == (f"mlauth:{agent.dumbname}", None, None)
    assert outcome(verifier, headers, stored_key=stored(agent)) == "replayed"
    assert calls(sandbox, "mlauth") == 0


def test_a_stored_key_admits_nobody_else(verifier):
    agent = MlauthSigner.generate()
    others = [MlauthSigner("victim", agent.key), MlauthSigner.generate(agent.dumbname), AgentIdSigner.generate()]
    codes = [attempt(verifier, other, stored_key=stored(agent)) for other in others]
    assert codes == ["unknown_agent", "bad_signature", "missing_credentials"]
    assert attempt(Verifier(agent_id={}), agent, stored_key=stored(agent)) == "misconfigured"
    with pytest.raises(InvalidKeyError):
        MlauthStoredKey("name", PrivateKey.generate("P-256").public_key)


def test_a_challenge_works_once_and_a_refusal_does_not_spend_it(sandbox, verifier):
    agent, challenge = registered(sandbox), verifier.issue_challenge()
    assert send(verifier, MlauthSigner.generate(agent.dumbname), challenge, policy=CHALLENGED) == "bad_signature"
    assert [send(verifier, agent, challenge, policy=CHALLENGED) for _ in range(2)] == ["admitted", "replayed"]


def test_only_a_live_challenge_of_this_service_will_do(sandbox, verifier):
    agent, challenge = registered(sandbox), verifier.issue_challenge()
    prefix, expiry, secret = challenge.split(":")
    for text in ("login", Verifier(mlauth={}).issue_challenge(), f"{prefix}:{int(expiry) + 1}:{secret}"):
        assert send(verifier, agent, text, policy=CHALLENGED) == "invalid_credentials"
    assert attempt(verifier, AgentIdSigner.generate(), policy=CHALLENGED) == "not_allowed"
    old = Verifier(mlauth={}, clock=lambda: later(301))
    late = {**agent.sign(text := old.issue_challenge(), timestamp=later(301).isoformat()), "message": text}
    assert outcome(old, {}, body=json.dumps(late), policy=CHALLENGED, stored_key=stored(agent)) == "expired"


def test_a_challenge_from_one_process_is_spent_in_another(sandbox, tmp_path):
    with redis(tmp_path) as server:
        config = {
            "mlauth": {"base_url": sandbox.url, "single_use": False},
            "store": {"redis_url": f"redis://127.0.0.1:{server.port}"},
        }
        first, second, agent = Verifier(**config), Verifier(**config), registered(sandbox)
        challenge = asyncio.run(first.issue_challenge_async())
        assert send(second, agent, challenge + "0", policy=CHALLENGED) == "invalid_credentials"
        assert [send(it, agent, challenge, policy=CHALLENGED) for it in (second, first)] == ["admitted", "replayed"]


def test_two_guards_spend_one_challenge(sandbox, verifier):
    app = FastAPI(dependencies=[Depends(require_agent(verifier, require_challenge=True))])
    app.post("/", dependencies=[Depends(require_agent(verifier, require_challenge=True))])(lambda: "in")
    agent, challenge = registered(sandbox), verifier.issue_challenge()
    assert [TestClient(app).post("/", json=agent.body(challenge)).status_code for _ in range(2)] == [200, 401]
