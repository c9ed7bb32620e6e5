import logging

import pytest

from doorward import AgentIdSigner, MlauthSigner, Policy, Verifier
from support import URL, admit, attempt, b64, calls, later, outcome, refused


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"min_reputation": 50, "require_owner": True, "schemes": ["moltbook"]}, "admitted"),
        ({"min_reputation": 51}, "low_reputation"),
        ({"scopes": ["write"]}, "missing_scope"),
        ({"schemes": ["jwt"]}, "not_allowed"),
        ({"allow": ["moltbook:bot"], "allow_owners": {"moltbook:ann"}}, "admitted"),
        ({"allow": []}, "not_allowed"),
        ({"allow": ["mlauth:bot"]}, "not_allowed"),
        ({"allow": ["moltbook:bot"], "deny": ["moltbook:bot"]}, "not_allowed"),
        ({"allow_owners": ["auth_md:ann"]}, "not_allowed"),
        ({"deny_owners": ["moltbook:ann"]}, "not_allowed"),
    ],
)
def test_each_rule_holds_for_a_verifier_and_for_a_route(sandbox, verifier, rules, expected):
    bot = sandbox.signer("moltbook", subject="bot", owner="ann", reputation=50)
    assert attempt(Verifier(**sandbox.config, policy=rules), bot) == expected
    assert attempt(verifier, bot, policy=Policy(**rules)) == expected


def test_a_claimed_owner_is_on_no_allow_list(verifier):
    assert (
        attempt(
            verifier, AgentIdSigner.generate().with_owner(owner="ann"), policy=Policy(allow_owners=["agent_id:ann"])
        )
        == "owner_required"
    )


def test_negative_karma_fails_a_minimum_of_zero(sandbox, verifier):
    assert (
        attempt(verifier, sandbox.signer("mlauth", reputation=-1), policy=Policy(min_reputation=0)) == "low_reputation"
    )


def test_a_route_cannot_loosen_the_verifier(sandbox):
    verifier = Verifier(**sandbox.config, policy={"min_reputation": 50, "rate_limit": {"requests": 1, "per_secs": 60}})
    loose = Policy(min_reputation=0, rate_limit={"requests": 100, "per_secs": 60})
    assert attempt(verifier, sandbox.signer("mlauth", reputation=10), policy=loose) == "low_reputation"
    agent = sandbox.signer("mlauth", reputation=50)
    assert [attempt(verifier, agent, policy=loose) for _ in range(2)] == ["admitted", "rate_limited"]


def test_a_flood_of_made_up_names_is_not_passed_on_and_pushes_nobody_out(sandbox, verifier):
    known, now = sandbox.signer("mlauth"), later(1)
    assert attempt(verifier, known, now=now) == "admitted"
    key = MlauthSigner.generate().key
    flood = [attempt(verifier, MlauthSigner(f"made-up-{number}", key), now=now) for number in range(2000)]
    assert set(flood) == {"unknown_agent", "unavailable"}
    assert attempt(verifier, known, now=now) == "admitted"
    assert calls(sandbox, "mlauth") == 31
    assert attempt(verifier, sandbox.signer("mlauth"), now=later(4)) == "admitted"


def test_a_flood_of_made_up_moltbook_tokens_leaves_most_of_the_quota(sandbox, verifier):
    known, now = sandbox.signer("moltbook"), later(0)
    assert attempt(verifier, known, now=now) == "admitted"
    for number in range(2000):
        assert outcome(verifier, {"X-Moltbook-Identity": f"{b64({})}.{b64({'n': number})}.x"}, now=now) != "admitted"
    assert (attempt(verifier, known, now=now), calls(sandbox, "moltbook")) == ("admitted", 31)


def test_a_full_store_refuses_and_forgets_nothing():
    verifier, agent = Verifier(agent_id={}, store={"max_records": 3}), AgentIdSigner.generate()
    sent = [agent.headers("GET", URL) for _ in range(4)]
    assert [outcome(verifier, headers) for headers in sent] == ["admitted"] * 3 + ["unavailable"]
    assert [outcome(verifier, headers) for headers in sent[:3]] == ["replayed"] * 3


def test_a_hook_and_the_counters_see_each_decision(sandbox):
    decisions = []
    verifier, agent = Verifier(**sandbox.config, on_decision=decisions.append), sandbox.signer("mlauth", subject="ann")
    headers = agent.headers("GET", URL)
    for sent in (headers, headers, {}):
        outcome(verifier, sent)
    assert [(*decision[:3], decision.cache_hit) for decision in decisions] == [
        ("mlauth", "mlauth:ann", None, False),
        ("mlauth", "mlauth:ann", "replayed", True),
        (None, None, "missing_credentials", True),
    ]
    assert decisions[0].elapsed_ms > 0
    assert verifier.counters() == {
        "admitted": 1,
        "refused": {"replayed": 1, "missing_credentials": 1},
        "cache_misses": 1,
    }


def test_a_broken_hook_is_logged_and_changes_nothing(caplog):
    assert attempt(Verifier(agent_id={}, on_decision=lambda _: 1 / 0), AgentIdSigner.generate()) == "admitted"
    assert "ZeroDivisionError" in caplog.text


def test_the_cause_of_a_503_reaches_logging_and_not_the_agent(sandbox, verifier, caplog):
    agent = sandbox.signer("mlauth")
    sandbox.stop()
    with refused("unavailable", says="cannot be reached") as caught:
        admit(verifier, agent)
    assert [(record.name, record.levelno) for record in caplog.records] == [("doorward", logging.WARNING)]
    assert "refused" in caplog.text
    assert "refused" not in caught.error.message


def test_a_clock_can_be_given():
    assert attempt(Verifier(agent_id={}, clock=lambda: later(400)), AgentIdSigner.generate()) == "expired"
