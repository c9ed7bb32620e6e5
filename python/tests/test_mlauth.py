import asyncio
import base64
import json
import stat
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils

import doorward
from doorward import InvalidInputError, MlauthRegistry, MlauthSigner, PrivateKey, UnavailableError, Verifier
from support import URL, admit, attempt, calls, later, outcome, refused, registered, run, scripted

ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


def send(verifier, body, **options):
    return outcome(verifier, {}, "POST", body=body if isinstance(body, str) else json.dumps(body), **options)


def profile_of(signer, **changes):
    identity = {"dumbname": signer.dumbname, "public_key": signer.key.public_key.to_pem()}
    return {"identity": identity, "key_status": {"is_revoked": False}, **changes}


def test_openssl_and_cryptography_verify_what_we_sign(tmp_path):
    signer = MlauthSigner.generate()
    public = signer.save(tmp_path) / "public.pem"
    credential = signer.sign("grüße")
    message, der = f"{signer.dumbname}{credential['timestamp']}grüße", base64.b64decode(credential["signature"])
    (tmp_path / "signature").write_bytes(der)
    assert (
        "OK"
        in run(
            "openssl", "dgst", "-sha256", "-verify", public, "-signature", tmp_path / "signature", input=message
        ).stdout
    )
    serialization.load_pem_public_key(public.read_bytes()).verify(der, message.encode(), ec.ECDSA(hashes.SHA256()))
    assert utils.decode_dss_signature(der)[1] < ORDER // 2


def test_high_s_is_accepted_and_the_other_s_is_a_replay(sandbox, verifier):
    low = registered(sandbox).body("hello")
    r, s = utils.decode_dss_signature(base64.b64decode(low["signature"]))
    high = {**low, "signature": base64.encodebytes(utils.encode_dss_signature(r, ORDER - s)).decode()}
    assert (send(verifier, high), send(verifier, low)) == ("admitted", "replayed")


def test_the_identity_holds_the_profile_and_the_signed_payload(sandbox, verifier):
    identity = admit(verifier, sandbox.signer("mlauth", subject="a b/ü?", reputation=-3), "POST", body=b"raw")
    assert (identity.id, identity.reputation, identity.owner) == ("mlauth:a b/ü?", -3, None)
    assert (identity.claims["payload"], identity.claims["key_version"]) == ("raw", 1)
    assert identity.claims["profile"]["identity"]["dumbname"] == "a b/ü?"


def test_a_body_that_two_parsers_could_read_differently_is_malformed(sandbox, verifier):
    body = json.dumps(registered(sandbox).body("pay 1"))[:-1]
    assert send(verifier, body + ', "m\\u0065ssage": "pay 1000"}') == "malformed"
    assert send(verifier, body + ', "x": ' + "[" * 10_000 + "]" * 10_000 + "}") == "malformed"
    assert send(verifier, body + ', "x": "' + "a" * (1 << 20) + '"}') == "too_large"
    assert send(verifier, body + "}") == "admitted"


@pytest.mark.parametrize(
    ("content_type", "expected"),
    [
        ("application/x-www-form-urlencoded", "malformed"),
        ("multipart/form-data; boundary=x", "malformed"),
        ("application/json; charset=UTF-7", "malformed"),
        ('application/json; Charset="UTF-8"', "admitted"),
        ("text/plain;charset=UTF-8", "admitted"),
    ],
)
def test_a_body_that_the_route_could_read_as_something_else_is_malformed(sandbox, verifier, content_type, expected):
    body = json.dumps(registered(sandbox).body("pay 1", {"unsigned": "&message=pay 1000&"}))
    assert outcome(verifier, {"Content-Type": content_type}, "POST", body=body) == expected


def test_a_path_signature_does_not_admit_a_body_or_another_path(sandbox, verifier):
    headers = registered(sandbox).headers("GET", URL)
    assert outcome(verifier, headers, "POST", body="more") == "bad_signature"
    assert outcome(verifier, headers, url=URL + "/other") == "bad_signature"
    assert outcome(verifier, headers, url=URL + "?page=2") == "admitted"


@pytest.mark.parametrize("payload", ["ROTATE_KEY:-----BEGIN", "REVOKE_KEY:"])
def test_the_signer_refuses_a_challenge_that_would_take_the_identity(payload):
    signer = MlauthSigner.generate()
    for sign in (signer.sign, signer.body, signer.payload_headers, lambda body: signer.headers("POST", URL, body)):
        with pytest.raises(InvalidInputError, match="rotate or revoke"):
            sign(payload)
    with pytest.raises(InvalidInputError, match="RFC 3339"):
        signer.sign("", timestamp=f"2026-01-01T00:00:00Z{payload}")


def test_a_profile_is_cached_until_its_time_is_up(sandbox):
    verifier, agent = Verifier(mlauth={"base_url": sandbox.url, "cache_ttl_secs": 60}), registered(sandbox)
    before = calls(sandbox, "mlauth")
    assert [attempt(verifier, agent) for _ in range(5)] == ["admitted"] * 5
    assert calls(sandbox, "mlauth") == before + 1
    MlauthRegistry(sandbox.url).revoke_key(agent)
    assert (attempt(verifier, agent), attempt(verifier, agent, now=later(61))) == ("admitted", "revoked")


@pytest.mark.parametrize("remote", [False, True])
def test_live_verification_sees_a_revocation_at_once(sandbox, remote):
    verifier = Verifier(mlauth={"base_url": sandbox.url, "cache_ttl_secs": 0, "remote": remote})
    agent = registered(sandbox)
    body = agent.body("hello")
    assert [send(verifier, sent) for sent in ({**body, "message": "other"}, body, body)] == [
        "bad_signature",
        "admitted",
        "replayed",
    ]
    MlauthRegistry(sandbox.url).revoke_key(agent)
    assert attempt(verifier, agent) == "revoked"


def test_a_rotation_works_at_once_and_bad_signatures_cause_one_fetch(sandbox, verifier):
    old, key = registered(sandbox), PrivateKey.generate("secp256k1")
    assert attempt(verifier, old) == "admitted"
    assert MlauthRegistry(sandbox.url).rotate_key(old, key.public_key)["key_version"] == 2
    before, now = calls(sandbox, "mlauth"), later(0)
    assert attempt(verifier, MlauthSigner(old.dumbname, key), now=now) == "admitted"
    assert {attempt(verifier, old, now=now) for _ in range(20)} == {"bad_signature"}
    assert calls(sandbox, "mlauth") == before + 1


def test_concurrent_first_requests_share_one_fetch(sandbox, verifier):
    agent = sandbox.signer("mlauth")
    with ThreadPoolExecutor(50) as threads:
        assert set(threads.map(lambda _: attempt(verifier, agent), range(200))) == {"admitted"}
    assert calls(sandbox, "mlauth") == 1


@pytest.mark.parametrize("fault", ["down", "throttle", "nonsense", "hang"])
def test_an_outage_is_a_503_and_ends_by_itself(sandbox, fault):
    verifier, agent = Verifier(mlauth={"base_url": sandbox.url}, http={"timeout_secs": 1}), sandbox.signer("mlauth")
    sandbox.fail("mlauth", fault)
    with refused("unavailable", 503) as caught:
        admit(verifier, agent)
    sandbox.fail("mlauth", None)
    assert attempt(verifier, agent, now=later(int(caught.error.headers["Retry-After"]) + 1)) == "admitted"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "admitted"),
        ({"key_status": None}, "unavailable"),
        ({"key_status": {}}, "unavailable"),
        ({"identity": profile_of(MlauthSigner.generate("someone-else"))["identity"]}, "unavailable"),
        (
            {"identity": {"dumbname": "me", "public_key": PrivateKey.generate("P-256").public_key.to_pem()}},
            "unsupported",
        ),
    ],
)
def test_a_profile_is_believed_only_when_it_is_whole(changes, expected):
    signer = MlauthSigner.generate("me")
    with scripted((200, profile_of(signer, **changes))) as registry:
        assert attempt(Verifier(mlauth={"base_url": registry.url}), signer) == expected


def test_an_identity_from_the_shell_recipe_loads(tmp_path):
    home = tmp_path / "some-name"
    home.mkdir()
    run("openssl", "ecparam", "-name", "secp256k1", "-genkey", "-noout", "-out", home / "private.pem")
    (home / "dumbname.txt").write_bytes("some-name\r\n".encode("utf-16"))
    assert MlauthSigner.load(home).dumbname == MlauthSigner.load(tmp_path).dumbname == "some-name"
    with pytest.raises(doorward.FileError, match="never overwritten"):
        MlauthSigner.generate().save(home)


@pytest.mark.parametrize("registry_heard", [False, True])
def test_a_rotation_that_is_cut_off_keeps_both_keys_and_can_be_finished(sandbox, verifier, tmp_path, registry_heard):
    old = registered(sandbox)
    old.save(tmp_path)

    def hang_up(request):
        assert (tmp_path / "private.next.pem").exists()
        if registry_heard:
            httpx.post(sandbox.url + request.path, json=request.json, trust_env=False).raise_for_status()

    with scripted(hang_up) as flaky, pytest.raises(UnavailableError, match="both keys are kept"):
        MlauthRegistry(flaky.url).rotate_saved(tmp_path)
    assert len(flaky.seen) == 1
    waiting = PrivateKey.from_file(tmp_path / "private.next.pem").public_key
    assert MlauthSigner.load(tmp_path).key.public_key == old.key.public_key

    MlauthRegistry(sandbox.url).rotate_saved(tmp_path)
    assert MlauthSigner.load(tmp_path).key.public_key == waiting
    assert admit(verifier, MlauthSigner.load(tmp_path)).claims["key_version"] == 2
    kept = list(tmp_path.glob("private*.pem"))
    assert {PrivateKey.from_file(path).public_key for path in kept} == {waiting, old.key.public_key}
    assert {stat.S_IMODE(path.stat().st_mode) for path in kept} == {0o600}


def test_a_provider_registers_and_awards_karma(sandbox):
    registry, admin, agent = MlauthRegistry(sandbox.url), registered(sandbox), MlauthSigner.generate("worker")
    agent_id = registry.register(agent.key.public_key, "worker", bio="hi")["agent_id"]
    award = {"provider_name": "Site", "agent_id": agent_id, "reason": "helped"}
    with pytest.raises(doorward.ForbiddenError):
        registry.attest_karma(admin, score_change=1, **award)
    with scripted((200, doorward.mlauth_domain_proof(admin.dumbname).encode())) as site:
        with pytest.raises(doorward.BadRequestError):
            registry.register_service(agent, name="Site", website_url=site.url)
        assert registry.register_service(admin, name="Site", website_url=site.url)["data"]["is_karma_provider"]
    for score in (5, -1.5):
        registry.attest_karma(admin, score_change=score, **award)
    assert registry.leaderboard(1)["agents"] == [{"dumbname": "worker", "global_karma": 3.5, "attestation_count": 2}]

    before = calls(sandbox, "mlauth")
    with pytest.raises(InvalidInputError, match="-5 to 5"):
        registry.attest_karma(admin, score_change=-6, **award)
    assert calls(sandbox, "mlauth") == before


def test_the_async_client_makes_the_same_calls(sandbox):
    async def flow():
        registry, agent = doorward.AsyncMlauthRegistry(sandbox.url), MlauthSigner.generate()
        await registry.register(agent.key.public_key, agent.dumbname)
        with pytest.raises(doorward.ConflictError):
            await registry.register(agent.key.public_key, agent.dumbname)
        assert (await registry.verify(agent.sign("hello"), "hello"))["verified"]
        with pytest.raises(doorward.UnauthorizedError):
            await registry.verify(agent.sign("hello"), "other")
        await registry.revoke_key(agent, "retired")
        assert (await registry.agent(agent.dumbname))["key_status"]["revocation_reason"] == "retired"
        assert "stand-in" in (await registry.status())["service"]

    asyncio.run(flow())


def test_the_instructions_link_keeps_its_values_whole():
    link = doorward.mlauth_instructions_url("A&B #1", "https://x.test/a?b=c&d")
    assert parse_qs(urlsplit(link).query) == {"app": ["A&B #1"], "endpoint": ["https://x.test/a?b=c&d"]}


def test_a_registration_under_another_name_keeps_its_agent_id():
    with (
        scripted((201, {"dumbname": "another", "agent_id": "id-1"})) as registry,
        pytest.raises(doorward.ConflictError, match=r'"another".*"id-1"'),
    ):
        MlauthRegistry(registry.url).register(MlauthSigner.generate().key.public_key, "wanted")


@pytest.mark.parametrize(("stale_secs", "expected"), [(0, ["unavailable"] * 2), (60, ["admitted", "unavailable"])])
def test_a_profile_outlives_an_outage_only_by_stale_secs(sandbox, stale_secs, expected):
    verifier = Verifier(mlauth={"base_url": sandbox.url, "cache_ttl_secs": 10, "stale_secs": stale_secs})
    agent = registered(sandbox)
    assert attempt(verifier, agent) == "admitted"
    sandbox.fail("mlauth")
    assert [attempt(verifier, agent, now=later(secs)) for secs in (30, 90)] == expected


def test_an_identity_in_a_named_folder_loads_by_that_name(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    folder = MlauthSigner.generate("ann").save(tmp_path / ".mlauth/ann")
    (folder / "dumbname.txt").unlink()
    assert [MlauthSigner.load(given).dumbname for given in (None, folder, "ann")] == ["ann"] * 3
    MlauthSigner.generate("robert").save(tmp_path / ".mlauth/bob")
    assert MlauthSigner.load("bob").dumbname == "robert"
