"""Personal Agent Protocol, with sessions that PyJWT signs, so that each rule can be broken alone."""

import hashlib
import json
import secrets
import time

import jwt as pyjwt
import pytest
from http_clients import CLIENTS

import doorward
from doorward import AuthError, ConfigError, DpopSigner, KeySet, Policy, PrivateKey, Verifier, session_ended
from support import URL, b64, bearer, later, outcome, redis, refused, scripted

ORIGIN, ISSUER, AGENT = "https://api.example.test", "https://auth.example.test", "https://agent.example.test/agent.json"
OPERATOR, DELEGATED, ISSUER_KEY = (PrivateKey.generate("P-256") for _ in range(3))
OPERATOR_KEYS = KeySet([OPERATOR.public_key]).to_json()


def signed(key, claims, **header):
    return pyjwt.encode(
        {name: value for name, value in claims.items() if value is not None}, key.export_pem(), "ES256", header
    )


def delegation(client=AGENT, header=(), **claims):
    now = int(time.time())
    usual = {"iss": client, "cnf": {"jwk": DELEGATED.public_key.to_jwk()}, "iat": now, "exp": now + 7200, "jti": "d"}
    return signed(
        OPERATOR,
        {**usual, **claims},
        **{"typ": "poppy-delegation+jwt", "kid": OPERATOR.public_key.thumbprint, **dict(header)},
    )


def token(**claims):
    return signed(
        ISSUER_KEY, {"iss": ISSUER, "aud": ORIGIN, "sub": "ann", "client_id": AGENT, "exp": later(60), **claims}
    )


def session(token=None, header=(), client=AGENT, dlg=None, **claims):
    usual = {
        "iss": client,
        "aud": ISSUER,
        "sid": "s1",
        "sub": "usr_1",
        "htm": "GET",
        "htu": URL,
        "iat": int(time.time()),
    }
    usual |= {"jti": secrets.token_hex(), "ath": token and b64(hashlib.sha256(token.encode()).digest())}
    own = {"typ": "poppy-session+jwt", "kid": DELEGATED.public_key.thumbprint, "poppy_dlg": dlg or delegation(client)}
    sent = {"Poppy-Version": "1.0", "Poppy-Session": signed(DELEGATED, {**usual, **claims}, **{**own, **dict(header)})}
    return sent | (bearer(token) if token else {})


def service(poppy=(), audience=ORIGIN, **more):
    entries = [
        {"issuer": name, "audience": audience, "jwks": ISSUER_KEY.public_key.to_pem()}
        for name in (f"{ISSUER}/staff", ISSUER)
    ]
    return Verifier(
        jwt=entries,
        poppy={"issuer": ISSUER, "agents": [{"client_id": AGENT, "jwks": OPERATOR_KEYS}], **dict(poppy)},
        **more,
    )


def answer(verifier, headers, url=URL, **options):
    with pytest.raises(AuthError) as caught:
        verifier.verify("GET", url, headers, **options)
    return caught.value


FAULTS = {
    "a session typed as a delegation": (lambda: session(header={"typ": "poppy-delegation+jwt"}), "malformed"),
    "another kid": (lambda: session(header={"kid": "other"}), "wrong_binding"),
    "a list as aud": (lambda: session(aud=[ISSUER]), "wrong_audience"),
    "a sid that is not base64url": (lambda: session(sid="a b"), "malformed"),
    "no jti": (lambda: session(jti=None), "malformed"),
    "another method": (lambda: session(htm="POST"), "wrong_binding"),
    "from the future": (lambda: session(iat=int(time.time()) + 120), "not_yet_valid"),
    "an ath and no token": (lambda: session(ath="x"), "wrong_binding"),
    "a token and no ath": (lambda: session() | bearer(token()), "wrong_binding"),
    "a token of another client that names this one in act": (
        lambda: session(token(client_id="x", act={"sub": AGENT})),
        "wrong_binding",
    ),
    "an expired delegation": (lambda: session(dlg=delegation(iat=1, exp=2)), "expired"),
    "a delegation of over a day": (lambda: session(dlg=delegation(exp=int(time.time()) + 90_000)), "malformed"),
    "an untyped delegation": (lambda: session(dlg=delegation(header={"typ": "JWT"})), "malformed"),
    "another agent's delegation": (
        lambda: session(dlg=delegation(iss="https://other.example.test/a")),
        "wrong_binding",
    ),
    "a private key in the delegation": (
        lambda: session(dlg=delegation(cnf={"jwk": DELEGATED.export_jwk()})),
        "malformed",
    ),
    "a version and no session": (lambda: {"Poppy-Version": "1.0"}, "malformed"),
    "a listed agent's token and no session": (lambda: bearer(token()), "wrong_binding"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_the_session_is_a_400_with_the_specifications_body(fault):
    make, code = FAULTS[fault]
    error = answer(service(), make())
    assert (error.status, error.headers) == (400, {})
    assert error.body == {"error": "invalid_session", "error_description": error.message, "code": code}


@pytest.mark.parametrize("version", [None, "2.0", "0.4", "1", "1.x", "10.0", ["1.0", "1.0"]])
def test_a_version_that_is_not_1_x_is_named(version):
    assert answer(service(), session() | {"Poppy-Version": version}).body["error"] == "version_unsupported"
    assert outcome(service(), session() | {"Poppy-Version": "1.12"}) == "admitted"


def test_the_identity_gives_the_sessions_key():
    first, again, other = (
        service().verify("GET", URL, session(**it)).claims for it in ({"agent_id": "a"}, {}, {"sub": "usr_2"})
    )
    assert (first["sid"], first["agent_id"], again["agent_id"]) == ("s1", "a", None)
    assert first["session_key"] == again["session_key"] != other["session_key"]


def test_a_token_must_be_the_issuers_own_and_for_this_resource():
    verifier, mcp = service(audience=[ORIGIN, f"{ORIGIN}/mcp"]), f"{ORIGIN}/mcp"
    assert outcome(verifier, session(token(aud=mcp), htu=mcp), url=mcp) == "admitted"
    for claims, code in (({"iss": f"{ISSUER}/staff"}, "wrong_issuer"), ({"aud": mcp}, "wrong_audience")):
        error = answer(verifier, session(token(**claims)))
        assert (error.status, error.code, error.headers["WWW-Authenticate"]) == (
            401,
            code,
            'Bearer error="invalid_token"',
        )


@pytest.mark.parametrize(
    ("rules", "sent", "status", "challenge"),
    [
        ({"require_owner": True}, None, 401, "Bearer, DPoP"),
        ({"scopes": ["a", "b"]}, None, 401, 'Bearer scope="a b", DPoP scope="a b"'),
        ({"scopes": ["a", "b"]}, {"scope": "a"}, 403, 'Bearer error="insufficient_scope", scope="a b"'),
        ({"require_owner": True, "deny_actors": [f"poppy:{AGENT}"]}, None, 403, None),
        ({"require_owner": True}, {"sub": AGENT}, 403, None),
        ({"deny_owners": ["poppy:ann"]}, {}, 403, None),
        ({"deny_owners": [f"jwt:{ISSUER}#ann"]}, {}, 403, None),
        ({"deny": [f"jwt:{ISSUER}#ann"]}, {}, 403, None),
    ],
)
def test_policy(rules, sent, status, challenge):
    error = answer(service(), session(None if sent is None else token(**sent)), policy=Policy(**rules))
    assert (error.status, error.headers.get("WWW-Authenticate")) == (status, challenge)


@pytest.mark.parametrize("in_redis", [False, True])
def test_a_session_and_a_proof_are_both_recorded_or_neither(tmp_path, in_redis):
    key = PrivateKey.generate("P-256")
    bound = token(cnf={"jkt": key.public_key.thumbprint})
    (s1, s2), (p1, p2) = [session(bound) for _ in "12"], [DpopSigner(key, bound).headers("GET", URL) for _ in "12"]
    with redis(tmp_path) as server:
        verifier = service(store={"redis_url": f"redis://127.0.0.1:{server.port}"} if in_redis else {})
        assert outcome(verifier, s1 | p1) == "admitted"
        assert [(it.code, it.status) for it in (answer(verifier, s1 | p2), answer(verifier, s2 | p1))] == [
            ("replayed", 400),
            ("replayed", 401),
        ]
        assert outcome(verifier, s2 | p2) == "admitted"


def test_a_web_bot_auth_signature_does_not_displace_the_session(sandbox, verifier):
    headers = sandbox.signer("web_bot_auth").headers("GET", URL) | sandbox.signer("poppy", owner="ann").headers(
        "GET", URL
    )
    identity = verifier.verify("GET", URL, headers)
    assert (identity.scheme, identity.owner) == ("poppy", "ann")


def test_a_cached_delegation_ends_with_its_key_and_an_outage_is_a_503():
    state = {"keys": OPERATOR_KEYS}

    def publish(request):
        metadata = {"client_id": f"{site.url}/agent.json", "jwks_uri": f"{site.url}/keys", **state.get("change", {})}
        return 200, state["keys"] if request.path == "/keys" else metadata

    with scripted(publish) as site:
        client = f"{site.url}/agent.json"
        verifier, dlg = service({"agents": [client]}), delegation(client)

        def after(secs, verifier=verifier):
            return outcome(verifier, session(client=client, dlg=dlg, iat=int(time.time()) + secs), now=later(secs))

        assert (after(0), after(1), len(site.seen)) == ("admitted", "admitted", 2)
        state["keys"] = KeySet([ISSUER_KEY.public_key]).to_json()
        assert after(700) == "unknown_key"
        for state["change"] in (
            {"client_id": AGENT},
            {"jwks_uri": site.url.replace("127.0.0.1", "localhost") + "/keys"},
        ):
            state["keys"] = OPERATOR_KEYS
            assert after(0, service({"agents": [client]})) == "unavailable"


def test_plain_http_is_refused():
    url = URL.replace("https", "http")
    with refused("wrong_binding", 400, "HTTPS"):
        service().verify("GET", url, session(htu=url))


@pytest.mark.parametrize("issuer", [ISSUER, None])
def test_the_documents_agree_about_the_issuer(issuer):
    apis = [{"type": "openapi", "url": "/openapi.json", "description": "Orders"}]
    verifier = service({"issuer": issuer, "apis": apis}, f"{ORIGIN}/", public_url=ORIGIN, service_name="Shop")
    found = {document["path"].rpartition("/")[2]: document["body"] for document in verifier.documents()}
    poppy, root = json.loads(found["poppy.json"]), json.loads(found["oauth-protected-resource"])
    assert (poppy["organization"], poppy["apis"][0]["url"]) == (
        {"name": "Shop", "domain": "api.example.test"},
        f"{ORIGIN}/openapi.json",
    )
    assert (root["resource"], poppy.get("auth", {}).get("issuer")) == (ORIGIN, issuer)
    assert root.get("authorization_servers", [None])[-1] == issuer
    assert outcome(verifier, session(aud=issuer or ORIGIN)) == "admitted"


@pytest.mark.parametrize(
    "poppy",
    [
        {"agents": []},
        {"issuer": None},
        {"issuer": "https://other.test"},
        {"agents": ["http://a.test/a"]},
        {"agents": [AGENT] * 2},
    ],
)
def test_a_mistake_in_the_section_is_refused_at_load(poppy):
    with pytest.raises(ConfigError):
        service(poppy)


@pytest.mark.parametrize("post", CLIENTS)
def test_each_client_starts_a_new_session_once(sandbox, verifier, post):
    sids = []

    def end(request):
        sids.append(verifier.verify("POST", site.url, request.headers.items()).claims["sid"])
        return 400, session_ended().body

    with scripted(end) as site:
        assert post(sandbox.signer("poppy"), site.url).json()["error"] == "session_ended"
    assert len(sids) == len(set(sids)) == 2


def test_inspect_knows_a_session():
    text = f"Poppy-Session: {session(dlg=delegation(iat=1, exp=2))['Poppy-Session']}"
    report = doorward.inspect(text, key=ISSUER_KEY.public_key)
    assert (report["scheme"], [problem.split(":")[0] for problem in report["problems"]]) == (
        "poppy",
        ["the delegation"] * 2,
    )
