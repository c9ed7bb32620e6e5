import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from doorward import JwtSigner, PrivateKey, Verifier
from support import URL, attempt, bearer, calls, later, outcome, scripted

ISSUER = "https://auth.example.test"


def new_issuer(**options):
    return JwtSigner(
        PrivateKey.generate("P-256"), issuer=ISSUER, audience="api", subject="agent", lifetime_secs=100_000, **options
    )


def fetching(provider, **config):
    return Verifier(jwt={"issuer": ISSUER, "audience": "api", "jwks_url": provider.url}, **config)


def test_200_concurrent_first_requests_cause_one_fetch():
    signer, everyone = new_issuer(), threading.Barrier(200)

    def slowly(_):
        time.sleep(0.2)
        return 200, signer.key_set.to_json()

    def ask(_):
        everyone.wait()
        return attempt(verifier, signer)

    async def ask_all():
        return await asyncio.gather(
            *(verifier.verify_async("GET", URL, signer.headers("GET", URL)) for _ in range(200))
        )

    with scripted(slowly) as provider, ThreadPoolExecutor(200) as threads:
        verifier = fetching(provider)
        assert list(threads.map(ask, range(200))) == ["admitted"] * 200
        assert len(provider.seen) == 1
        verifier = fetching(provider)
        assert len(asyncio.run(ask_all())) == 200
        assert len(provider.seen) == 2
    assert provider.seen[0].headers["User-Agent"].startswith("doorward/")


def test_a_rotation_works_at_once_and_withdraws_the_old_key_with_its_cached_tokens(sandbox, verifier):
    old = sandbox.signer("jwt")
    assert attempt(verifier, old) == "admitted"
    sandbox.control("rotate", key_type="RSA")
    assert attempt(verifier, sandbox.signer("jwt")) == "admitted"
    assert attempt(verifier, old) == "unknown_key"


def test_a_flood_of_unknown_kids_costs_one_fetch_and_refuses_no_good_token():
    signer, now = new_issuer(), later(1)
    with scripted((200, signer.key_set.to_json())) as provider:
        verifier = fetching(provider)
        verifier.warm_up()
        assert {attempt(verifier, new_issuer(), now=now) for _ in range(100)} == {"unknown_key"}
        assert attempt(verifier, signer, now=now) == "admitted"
    assert len(provider.seen) == 2


def test_the_last_good_set_rides_out_an_outage_for_a_bounded_time():
    signer, state = new_issuer(), {"status": 200}
    with scripted(lambda _: (state["status"], signer.key_set.to_json())) as provider:
        verifier = fetching(provider, key_sets={"ttl_secs": 100, "stale_secs": 1000})
        assert attempt(verifier, signer) == "admitted"
        state["status"], during = 500, later(200)
        assert {attempt(verifier, signer, now=during) for _ in range(50)} == {"admitted"}
        assert len(provider.seen) == 2
        assert attempt(verifier, new_issuer(), now=during) == "unavailable"
        assert attempt(verifier, signer, now=later(1200)) == "unavailable"
        state["status"] = 200
        assert attempt(verifier, signer, now=later(1300)) == "admitted"


def test_fetches_back_off_while_the_provider_is_down():
    signer = new_issuer()
    with scripted((500, {})) as provider:
        verifier = fetching(provider)
        assert {attempt(verifier, signer, now=later(secs)) for secs in range(60)} == {"unavailable"}
    assert 4 <= len(provider.seen) <= 7


@pytest.mark.parametrize(
    ("header", "kept_secs"),
    [("public, max-age=900", 900), ("max-age=1", 60), ("no-store", 60), ("max-age=9999999", 3600), ("", 600)],
)
def test_max_age_is_honoured_within_bounds(header, kept_secs):
    signer = new_issuer()
    with scripted((200, signer.key_set.to_json(), {"Cache-Control": header})) as provider:
        verifier, fetches = fetching(provider), []
        for secs in (0, kept_secs - 10, kept_secs + 10):
            assert attempt(verifier, signer, now=later(secs)) == "admitted"
            fetches.append(len(provider.seen))
    assert fetches == [1, 1, 2]


def test_discovery_must_name_the_same_issuer(sandbox, caplog):
    name = f"{sandbox.url}/oidc/"
    assert (
        outcome(Verifier(jwt={"issuer": name, "audience": "api://sandbox"}), bearer(sandbox.token({"iss": name})))
        == "unavailable"
    )
    assert "its metadata is for the issuer" in caplog.text


def test_a_warm_up_fetches_ahead_and_says_what_was_skipped(sandbox, verifier):
    assert [report["error"] for report in asyncio.run(verifier.warm_up_async())] == [None] * 5
    before = calls(sandbox, "oidc")
    assert attempt(verifier, sandbox.signer("jwt")) == "admitted"
    assert calls(sandbox, "oidc") == before

    keys = [*new_issuer(kid="good").key_set.to_json()["keys"], {"kty": "AKP", "kid": "odd"}]
    with scripted((200, {"keys": keys})) as provider:
        [report] = fetching(provider).warm_up()
    assert (report["kids"], report["skipped"][0]["kid"]) == (["good"], "odd")


def test_a_redirect_is_not_followed():
    signer = new_issuer()
    with scripted((200, signer.key_set.to_json())) as real, scripted((302, {}, {"Location": real.url})) as provider:
        assert attempt(fetching(provider), signer) == "unavailable"
    assert real.seen == []
