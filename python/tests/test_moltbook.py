import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import doorward
from doorward import MoltbookBot, Verifier
from support import URL, admit, attempt, b64, calls, in_turn, later, outcome, refused, scripted

GOOD = (200, {"valid": True, "agent": {"id": "bot-1"}})


def token(**claims):
    return {"X-Moltbook-Identity": f"{b64({'alg': 'HS256'})}.{b64(claims)}.c2ln"}


def asking(service, **settings):
    return Verifier(moltbook={"base_url": service.url, "app_key": "moltdev_sandbox", **settings})


def test_a_bot_gets_a_token_and_the_service_gets_its_profile(sandbox, verifier):
    account = sandbox.control("moltbook_bot", reputation=42, owner="handle")
    bot = MoltbookBot(account["api_key"], audience="sandbox.test", base_url=sandbox.url)
    identity = admit(verifier, bot)
    assert (identity.subject, identity.reputation, identity.owner, identity.owner_verified) == (
        account["id"],
        42,
        "handle",
        True,
    )
    assert doorward.moltbook_profile(identity)["stats"] == {"posts": 0, "comments": 0}
    assert outcome(verifier, asyncio.run(bot.headers_async("GET", URL))) == "admitted"
    assert calls(sandbox, "moltbook") == 2
    assert (
        attempt(verifier, MoltbookBot(account["api_key"], audience="other.test", base_url=sandbox.url))
        == "wrong_audience"
    )
    with pytest.raises(doorward.UnauthorizedError):
        MoltbookBot("moltbook_wrong", base_url=sandbox.url).identity_token()


def test_a_bot_renews_its_token_when_that_has_run_out():
    replies = [
        (200, {"identity_token": "first", "expires_in": 0}),
        (200, {"identity_token": "second", "expires_at": "2100-01-01T00:00:00Z"}),
    ]
    with scripted(in_turn(*replies)) as service:
        bot = MoltbookBot("key", base_url=service.url)
        assert [bot.identity_token()["identity_token"].expose() for _ in range(3)] == ["first", "second", "second"]
    assert len(service.seen) == 2


@pytest.mark.parametrize(
    ("upstream", "upstream_status", "code", "status"),
    [
        ("identity_token_expired", 401, "expired", 401),
        ("invalid_token", 401, "invalid_credentials", 401),
        ("agent_not_found", 404, "unknown_agent", 401),
        ("agent_deactivated", 403, "deactivated", 403),
        ("audience_required", 401, "wrong_audience", 401),
        ("audience_mismatch", 401, "wrong_audience", 401),
        ("rate_limit_exceeded", 429, "unavailable", 503),
        ("missing_app_key", 401, "misconfigured", 500),
        ("invalid_app_key", 401, "misconfigured", 500),
        ("token_expired", 200, "invalid_credentials", 401),
        ("internal", 500, "unavailable", 503),
    ],
)
def test_each_error_code_is_mapped(upstream, upstream_status, code, status):
    with (
        scripted((upstream_status, {"success": True, "valid": False, "error": upstream})) as service,
        refused(code, status) as caught,
    ):
        asking(service).verify("GET", URL, token())
    assert caught.error.upstream_code == upstream


@pytest.mark.parametrize(
    "reply",
    [
        (200, {"success": True, "agent": {"id": "x"}}),
        (200, {"valid": "true", "agent": {"id": "x"}}),
        (200, {"valid": True}),
        (404, b"<html>"),
    ],
)
def test_anything_short_of_a_verdict_is_a_503(reply):
    with scripted(reply) as service:
        assert outcome(asking(service), token()) == "unavailable"


def test_a_profile_is_read_tolerantly_and_an_unclaimed_bot_has_no_owner():
    agent = {"id": 7, "karma": "-4", "isClaimed": False, "followerCount": "3", "owner": {"xHandle": "h"}, "new": 1}
    with scripted((200, {"valid": True, "agent": agent})) as service:
        identity = asking(service).verify("GET", URL, token())
    assert (identity.subject, identity.reputation, identity.owner) == ("7", -4, None)
    assert doorward.moltbook_profile(identity)["follower_count"] == 3


def test_calls_are_shared_cached_and_spared(sandbox, verifier):
    bot, now = sandbox.signer("moltbook"), later(0)
    with ThreadPoolExecutor(20) as threads:
        assert set(threads.map(lambda _: attempt(verifier, bot), range(100))) == {"admitted"}
    assert {outcome(verifier, token(forged=True), now=now) for _ in range(5)} == {"invalid_credentials"}
    assert outcome(verifier, {"X-Moltbook-Identity": "moltbook_sk_not.a.jwt"}) == "malformed"
    assert calls(sandbox, "moltbook") == 2


def test_a_verdict_is_never_kept_past_the_tokens_expiry():
    sent = token(exp=time.time() + 20)
    with scripted(in_turn(GOOD, (500, {}))) as service:
        verifier = asking(service, stale_secs=600)
        assert [outcome(verifier, sent, now=later(secs)) for secs in (0, 10, 25)] == [
            "admitted",
            "admitted",
            "unavailable",
        ]


@pytest.mark.parametrize(("stale_secs", "during"), [(0, "unavailable"), (100, "admitted")])
def test_a_verdict_rides_out_an_outage_only_on_request(stale_secs, during):
    with scripted(in_turn(GOOD, (503, {}))) as service:
        verifier = asking(service, stale_secs=stale_secs)
        assert [outcome(verifier, token(), now=later(secs)) for secs in (0, 70, 170)] == [
            "admitted",
            during,
            "unavailable",
        ]


def test_a_spent_quota_is_waited_out_while_cached_agents_pass(sandbox, verifier):
    bots = [sandbox.signer("moltbook") for _ in range(105)]
    assert [attempt(verifier, bot) for bot in bots] == ["admitted"] * 100 + ["unavailable"] * 5
    assert attempt(verifier, bots[0]) == "admitted"
    assert calls(sandbox, "moltbook") == 100
    sandbox.control("reset_limits")
    assert attempt(verifier, bots[-1], now=later(62)) == "admitted"


def test_a_request_that_read_the_clock_earlier_is_not_taken_for_one_over_the_quota():
    with scripted(GOOD) as service:
        verifier = asking(service)
        assert [outcome(verifier, token(n=secs), now=later(secs)) for secs in (5, 0)] == ["admitted"] * 2


def test_a_429_is_answered_at_once_with_its_wait():
    with scripted((429, {"error": "rate_limit_exceeded", "retry_after_seconds": 45})) as service:
        verifier = asking(service)
        with refused("unavailable") as caught:
            verifier.verify("GET", URL, token(n=1))
        assert outcome(verifier, token(n=2)) == "unavailable"
    assert (caught.error.headers["Retry-After"], len(service.seen)) == ("45", 1)


def test_the_key_and_the_audience_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("MOLTBOOK_APP_KEY", "moltdev_env\n")
    monkeypatch.setenv("MOLTBOOK_AUDIENCE", "env.test")
    with scripted(GOOD) as service:
        Verifier(moltbook={"base_url": service.url}).verify("GET", URL, token())
    assert (service.seen[0].headers["X-Moltbook-App-Key"], service.seen[0].json["audience"]) == (
        "moltdev_env",
        "env.test",
    )


@pytest.mark.parametrize(
    ("status", "code"), [(400, "unavailable"), (401, "misconfigured"), (403, "misconfigured"), (404, "unavailable")]
)
def test_a_reply_with_no_verdict_is_logged_and_never_the_fault_of_the_bot(status, code, caplog):
    with scripted((status, {"success": False, "error": "Something is wrong"})) as service:
        assert outcome(asking(service), token()) == code
    assert "Moltbook" in caplog.text


def test_a_profile_keeps_unknown_members_and_fractional_karma():
    agent = {
        "id": "bot-1",
        "karma": "4.5",
        "badge": "gold",
        "isClaimed": True,
        "owner": {"xHandle": "ann", "x_bio": "Hi"},
    }
    with scripted((200, {"valid": True, "agent": agent})) as service:
        identity = asking(service).verify("GET", URL, token())
    profile = doorward.moltbook_profile(identity)
    assert (identity.reputation, profile["karma"], profile["badge"]) == (4.5, 4.5, "gold")
    assert (profile["owner"]["x_handle"], profile["owner"]["x_bio"]) == ("ann", "Hi")
    assert "isClaimed" not in profile


def test_a_bot_finds_its_key_where_moltbook_has_it_saved(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(doorward.ConfigError, match="MOLTBOOK_API_KEY"):
        MoltbookBot()
    saved = tmp_path / ".config/moltbook/credentials.json"
    saved.parent.mkdir(parents=True)
    saved.write_text('{"agent_name": "Bot"}')
    with pytest.raises(doorward.ConfigError, match="has no api_key"):
        MoltbookBot()
    saved.write_text('{"api_key": "moltbook_saved", "agent_name": "Bot"}\r\n', encoding="utf-8-sig")
    with scripted((200, {"identity_token": "token"})) as service:
        MoltbookBot(base_url=service.url).identity_token()
    assert service.seen[0].headers["Authorization"] == "Bearer moltbook_saved"
