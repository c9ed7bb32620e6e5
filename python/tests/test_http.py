import email.utils
import ssl
import sys
import time

import pytest

import doorward
from doorward import MlauthRegistry, MlmClient, RateLimitedError, UnavailableError
from support import in_turn, local_authority, run, scripted

OK = (200, {"status": "ok"})
STATUS = "import doorward, sys; print(doorward.MlauthRegistry(sys.argv[1], http={'retries': 0}).status()['status'])"


@pytest.fixture
def tls(tmp_path):
    authority, certificate, key = local_authority(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with scripted(OK, context) as service:
        yield service, authority


def test_a_safe_call_is_repeated_a_bounded_number_of_times():
    with scripted(in_turn((503, {}), None, OK)) as service:
        assert MlauthRegistry(service.url).status()["status"] == "ok"
    with scripted((503, {})) as service, pytest.raises(UnavailableError):
        MlauthRegistry(service.url, http={"retries": 1}).status()
    assert len(service.seen) == 2


@pytest.mark.parametrize("failure", [(503, {}), None])
def test_a_call_that_may_have_taken_effect_is_repeated_only_with_an_idempotency_key(failure):
    with scripted(in_turn(failure, failure, OK)) as service:
        client = MlmClient("mlm_live_k", base_url=service.url)
        with pytest.raises(UnavailableError):
            client.request("POST", "/orders", body={})
        assert len(service.seen) == 1
        assert client.request("POST", "/orders", body={"idempotency_key": "1"}) == OK[1]


def test_a_throttled_call_is_repeated_after_its_wait():
    with scripted(in_turn((429, {}, {"Retry-After": 1}), OK)) as service:
        started = time.monotonic()
        assert MlmClient("mlm_live_k", base_url=service.url).request("POST", "/orders", body={}) == OK[1]
    assert time.monotonic() - started >= 1


@pytest.mark.parametrize(
    "throttle",
    [
        lambda: ({}, {"Retry-After": 600}),
        lambda: ({}, {"Retry-After": email.utils.formatdate(time.time() + 600, usegmt=True)}),
        lambda: ({"retry_after_seconds": 600}, {}),
        lambda: ({"retry_after_minutes": 10}, {}),
        lambda: ({}, {"X-RateLimit-Reset": int(time.time()) + 600}),
        lambda: ({}, {"X-RateLimit-Reset": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 600))}),
    ],
)
def test_a_wait_beyond_the_timeout_is_reported_and_not_slept(throttle):
    with scripted(lambda _: (429, *throttle())) as service, pytest.raises(RateLimitedError) as raised:
        MlauthRegistry(service.url).status()
    assert (len(service.seen), raised.value.retry_after_secs) == (1, pytest.approx(600, abs=30))


def test_a_hang_and_a_huge_reply_are_cut_off(sandbox):
    sandbox.fail("mlauth", "hang")
    with pytest.raises(UnavailableError, match="timed out"):
        MlauthRegistry(sandbox.url, http={"timeout_secs": 0.3}).status()
    with scripted((200, {"status": "x" * 100})) as service, pytest.raises(UnavailableError, match="max_reply_bytes"):
        MlauthRegistry(service.url, http={"max_reply_bytes": 50, "retries": 0}).status()


def test_the_user_agent_is_settable_and_stays_one_header():
    with scripted(OK) as service:
        MlauthRegistry(service.url, http={"user_agent": "acme/1"}).status()
    assert service.seen[0].headers.get_all("User-Agent") == ["acme/1"]
    with pytest.raises(doorward.ConfigError, match="one line"):
        MlauthRegistry(service.url, http={"user_agent": "acme\r\nX-Other: 1"})


def test_tls_trusts_an_extra_authority_or_the_systems_and_no_other(tls):
    service, authority = tls
    assert MlauthRegistry(service.url, http={"ca_file": authority}).status()["status"] == "ok"
    assert run(sys.executable, "-c", STATUS, service.url, env={"SSL_CERT_FILE": authority}).stdout == "ok\n"
    with pytest.raises(UnavailableError, match="certificate"):
        MlauthRegistry(service.url, http={"retries": 0}).status()


def test_a_proxy_is_used_for_a_remote_name_and_never_for_loopback():
    """The name is in a reserved domain, and goes only to the proxy, which refuses it."""
    with scripted((403, {})) as proxy, scripted(OK) as local:
        env = dict.fromkeys(["ALL_PROXY", "HTTPS_PROXY", "HTTP_PROXY"], proxy.url) | {"NO_PROXY": "", "no_proxy": ""}
        assert run(sys.executable, "-c", STATUS, local.url, env=env).stdout == "ok\n"
        assert proxy.seen == []
        assert (
            "UnavailableError"
            in run(sys.executable, "-c", STATUS, "https://registry.invalid", env=env, check=False).stderr
        )
    assert [(seen.method, seen.path) for seen in proxy.seen] == [("CONNECT", "registry.invalid:443")]
