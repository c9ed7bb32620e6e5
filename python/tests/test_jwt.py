import time

import jwt as pyjwt
import pytest

from doorward import DpopSigner, JwtSigner, KeySet, Policy, PrivateKey, Verifier
from support import URL, admit, attempt, b64, bearer, later, outcome, refused, unb64

ISSUER, AUDIENCE = "https://auth.example.test/", "api://things"
KEY = PrivateKey.generate("P-256")
RSA = PrivateKey.generate("RSA")
KEYS = {f"{family}{bits}": RSA for family in ("RS", "PS") for bits in (256, 384, 512)} | {
    algorithm: PrivateKey.generate(key_type)
    for algorithm, key_type in {
        "ES256": "P-256",
        "ES384": "P-384",
        "ES512": "P-521",
        "ES256K": "secp256k1",
        "EdDSA": "Ed25519",
    }.items()
}
TENANT, OTHER_TENANT = "11111111-2222-3333-4444-555555555555", "99999999-2222-3333-4444-555555555555"


def issuer(key=KEY, **options):
    return JwtSigner(key, **{"issuer": ISSUER, "audience": AUDIENCE, "subject": "agent", **options})


def trusting(jwks=None, public_url=None, **settings):
    return Verifier(
        public_url=public_url,
        jwt={"issuer": ISSUER, "audience": AUDIENCE, "jwks": jwks or issuer().key_set, **settings},
    )


def judge(verifier, claims=None, **options):
    return outcome(verifier, bearer(issuer(**options).sign(claims)))


def bound():
    key = PrivateKey.generate("Ed25519")
    return DpopSigner(key, issuer().sign({"cnf": {"jkt": key.public_key.thumbprint}}))


@pytest.mark.parametrize("algorithm", KEYS)
def test_tokens_cross_both_ways_with_pyjwt(algorithm):
    key = KEYS[algorithm]
    signer = issuer(key, algorithm=algorithm, kid="k")
    theirs = pyjwt.PyJWKSet.from_dict(signer.key_set.to_json())["k"]
    assert pyjwt.decode(signer.sign({"n": "ü"}), theirs, [algorithm], audience=AUDIENCE, issuer=ISSUER)["n"] == "ü"
    claims = {"iss": ISSUER, "aud": AUDIENCE, "sub": "them", "exp": time.time() + 60}
    token = pyjwt.encode(claims, key.export_pem(), algorithm, {"kid": "k"})
    assert trusting(signer.key_set).verify("GET", URL, bearer(token)).id == f"jwt:{ISSUER}#them"


def test_the_algorithm_must_fit_the_key():
    verifier = trusting(issuer(RSA, kid="k").key_set)
    assert judge(verifier, key=RSA, kid="k", algorithm="PS256") == "unsupported"
    assert judge(verifier, kid="k") == "unsupported"


def test_a_header_that_asks_for_an_extension_is_refused():
    _, claims, _ = issuer().sign().split(".")
    signed = f"{b64({'alg': 'ES256', 'crit': ['b64'], 'b64': False})}.{claims}"
    assert outcome(trusting(), bearer(f"{signed}.{b64(KEY.sign(signed))}")) == "unsupported"


def test_a_clock_that_is_a_little_behind_is_allowed_for_and_a_larger_skew_is_reported():
    token = bearer(issuer().sign())
    assert outcome(trusting(), token, now=later(-2)) == "admitted"
    with refused("not_yet_valid", says="s ahead"):
        trusting().verify("GET", URL, token, now=later(-90))


@pytest.mark.parametrize(
    ("aud", "expected"),
    [(["x", AUDIENCE], "admitted"), (["x"], "wrong_audience"), ([], "wrong_audience"), (7, "wrong_audience")],
)
def test_an_audience_list_is_checked(aud, expected):
    assert judge(trusting(), {"aud": aud}) == expected


@pytest.mark.parametrize("claims", [{"scope": "a b"}, {"scope": ["a", "b"]}, {"scp": "a b"}, {"scp": ["a", "b"]}])
def test_scopes_come_as_a_string_or_a_list(claims):
    assert trusting().verify("GET", URL, bearer(issuer().sign(claims))).scopes == ("a", "b")


def test_a_trailing_slash_on_the_issuer_is_named():
    with refused("wrong_issuer", says="trailing slash") as caught:
        admit(trusting(), issuer(issuer=ISSUER.rstrip("/")))
    assert caught.error.headers["WWW-Authenticate"] == 'Bearer error="invalid_token"'


def test_one_issuers_key_does_not_sign_for_another():
    other = issuer(PrivateKey.generate("P-256"), issuer="https://other.test", kid="k")
    entries = [
        {"issuer": name, "audience": AUDIENCE, "jwks": signer.key_set}
        for name, signer in [(ISSUER, issuer(kid="k")), ("https://other.test", other)]
    ]
    verifier = Verifier(jwt=entries)
    assert admit(verifier, other).id == "jwt:https://other.test#agent"
    assert outcome(verifier, bearer(other.sign({"iss": ISSUER}))) == "bad_signature"


def test_azure_ad_admits_only_listed_tenants_under_keys_that_are_theirs():
    template = "https://login.example.test/{tenantid}/v2.0"
    consumer = PrivateKey.generate("P-256")
    keys = [
        {**KEY.public_key.to_jwk(), "kid": "all", "issuer": template},
        {**consumer.public_key.to_jwk(), "kid": "one", "issuer": template.format(tenantid=OTHER_TENANT)},
    ]
    verifier = trusting({"keys": keys}, issuer=template, tenants=[TENANT])

    def of(tenant, tid):
        return {"iss": template.format(tenantid=tenant), "tid": tid}

    assert judge(verifier, of(TENANT, TENANT), kid="all") == "admitted"
    assert judge(verifier, of(OTHER_TENANT, OTHER_TENANT), kid="all") == "wrong_issuer"
    assert judge(verifier, of(TENANT, OTHER_TENANT), kid="all") == "wrong_issuer"
    assert judge(verifier, of(TENANT, TENANT), key=consumer, kid="one") == "unknown_key"


def test_cognito_access_tokens_name_a_client_and_no_audience():
    kid = "a+b/c="
    verifier = trusting(
        KeySet().with_key(KEY.public_key, kid=kid),
        audience="app",
        audience_claim="client_id",
        required_claims={"token_use": "access"},
    )

    def cognito(**claims):
        token = pyjwt.encode(
            {"iss": ISSUER, "sub": "s", "exp": time.time() + 60, **claims}, KEY.export_pem(), "ES256", {"kid": kid}
        )
        return outcome(verifier, bearer(token))

    assert cognito(client_id="app", token_use="access") == "admitted"
    assert cognito(client_id="other", token_use="access") == "wrong_audience"
    assert cognito(client_id="app", token_use="id") == "invalid_credentials"


def test_a_cached_token_does_not_outlive_its_expiry():
    verifier, token = trusting(clock_skew_secs=0), bearer(issuer(lifetime_secs=60).sign())
    assert [outcome(verifier, token, now=later(secs)) for secs in (0, 30, 61)] == ["admitted", "admitted", "expired"]


def test_an_id_jag_is_good_once_for_one_audience_and_a_bounded_time():
    verifier, grant = trusting(profile="id_jag"), bearer(issuer(profile="id_jag").sign())
    assert outcome(verifier, grant, policy=Policy(scopes=["admin"])) == "missing_scope"
    assert outcome(verifier, grant) == "admitted"
    with refused("replayed", 409):
        verifier.verify("GET", URL, grant, now=later(320))
    assert judge(verifier, {"aud": [AUDIENCE, "other"]}) == "wrong_audience"
    assert judge(verifier, lifetime_secs=86_400) == "malformed"
    assert judge(verifier, typ="at+jwt") == "malformed"
    assert outcome(trusting(), grant) == "malformed"


def test_a_jti_is_scoped_by_its_issuer():
    names = ["https://one.test", "https://two.test"]
    verifier = Verifier(
        jwt=[{"issuer": name, "audience": AUDIENCE, "jwks": issuer().key_set, "profile": "id_jag"} for name in names]
    )
    assert [judge(verifier, {"jti": "1", "iss": name}) for name in [*names, names[0]]] == [
        "admitted",
        "admitted",
        "replayed",
    ]


def test_dpop_refusals_carry_their_challenge():
    verifier, holder = trusting(), bound()
    headers = holder.headers("GET", URL)
    token = headers["Authorization"].split()[1]
    thief = DpopSigner(PrivateKey.generate("P-256"), token)
    for sent, code, error in [
        (bearer(token), "wrong_binding", "invalid_token"),
        (thief.headers("GET", URL), "wrong_binding", "invalid_token"),
        ({"Authorization": headers["Authorization"]}, "malformed", "invalid_dpop_proof"),
        (holder.headers("GET", URL + "/"), "wrong_binding", "invalid_dpop_proof"),
    ]:
        with refused(code, 401) as caught:
            verifier.verify("GET", URL, sent)
        assert caught.error.headers["WWW-Authenticate"].startswith(f'DPoP error="{error}", algs="')
    assert outcome(verifier, [*headers.items(), ("DPoP", headers["DPoP"])]) == "malformed"
    assert [outcome(verifier, headers), outcome(verifier, headers)] == ["admitted", "replayed"]


def test_a_binding_that_cannot_be_checked_is_not_passed_over():
    assert judge(trusting(), {"cnf": {"x5t#S256": "abc"}}) == "wrong_binding"
    assert judge(trusting(require_dpop=True)) == "wrong_binding"
    assert attempt(trusting(require_dpop=True), bound()) == "admitted"


def test_dpop_is_right_behind_a_proxy_that_strips_a_prefix():
    verifier, holder = trusting(public_url="https://API.example.test:443/v1/"), bound()
    inside = "http://127.0.0.1:8000/a%7eb?page=2"
    assert outcome(verifier, holder.headers("GET", "https://api.example.test/v1/a~b"), url=inside) == "admitted"
    assert outcome(verifier, holder.headers("GET", inside), url=inside) == "wrong_binding"


def test_a_proof_for_a_token_endpoint_has_a_nonce_and_no_token_hash():
    claims = unb64(DpopSigner(KEY).proof("post", "https://auth.example.test/token?x=1", nonce="n").split(".")[1])
    assert (claims["htm"], claims["htu"], claims["nonce"], "ath" in claims) == (
        "POST",
        "https://auth.example.test/token",
        "n",
        False,
    )
