"""oidc-provider's own tokens, as JWTs and opaque."""

from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from issuers import CALLBACK, as_ann, endpoint, oidc_provider, tokens, web

from doorward import DpopSigner, PrivateKey, Verifier
from support import URL, admit, bearer, outcome, refused

API = "https://api.example.test"


@pytest.fixture(scope="module", params=["jwt", "opaque"])
def issuer(request):
    with oidc_provider(format=request.param) as server:
        server.format = request.param
        yield server


def verifier_of(issuer, **more):
    entry = {"issuer": issuer.url, "audience": API, "owner_claim": "sub", **more}
    if issuer.format == "jwt":
        return Verifier(jwt={**entry, "require_at_jwt": True})
    return Verifier(introspection={"client_id": "api", "client_secret": "api secret:+%", "cache_ttl_secs": 0, **entry})


def anns_tokens(issuer):
    ask = {
        "client_id": "helper",
        "response_type": "code",
        "redirect_uri": CALLBACK,
        "scope": "openid read",
        "resource": API,
    }
    (code,) = parse_qs(urlsplit(as_ann(f"{endpoint(issuer.url, 'authorization')}?{urlencode(ask)}")).query)["code"]
    return tokens(issuer.url, grant_type="authorization_code", code=code, redirect_uri=CALLBACK)


def test_a_client_on_its_own_has_no_owner_and_one_for_a_person_has(issuer):
    verifier = verifier_of(issuer)
    own = verifier.verify("GET", URL, bearer(tokens(issuer.url, resource=API, scope="read")["access_token"]))
    anns = verifier.verify("GET", URL, bearer(anns_tokens(issuer)["access_token"]))
    assert (own.subject, own.actor, own.owner, own.scopes) == ("helper", "helper", None, ("read",))
    assert (anns.subject, anns.actor, anns.owner, anns.owner_verified) == ("ann", "helper", "ann", True)


def test_a_token_for_another_resource_or_for_none_is_refused(issuer):
    other = tokens(issuer.url, resource="https://other.example.test")["access_token"]
    assert outcome(verifier_of(issuer), bearer(other)) == "wrong_audience"
    assert outcome(verifier_of(issuer), bearer(tokens(issuer.url)["access_token"])) in ("wrong_audience", "malformed")


def test_an_id_token_and_a_refresh_token_stay_out_under_the_laxest_audience(issuer):
    lax = {"audience": [API, "helper"]} if issuer.format == "jwt" else {"accept_missing_audience": True}
    verifier, given = verifier_of(issuer, **lax), anns_tokens(issuer)
    kinds = ("access_token", "id_token", "refresh_token")
    assert [outcome(verifier, bearer(given[kind])) == "admitted" for kind in kinds] == [True, False, False]


def test_a_bound_token_needs_a_new_proof_each_time(issuer):
    key, verifier = PrivateKey.generate("P-256"), verifier_of(issuer)
    token = tokens(issuer.url, DpopSigner(key), resource=API)["access_token"]
    headers = DpopSigner(key, token).headers("GET", URL)
    assert [outcome(verifier, sent) for sent in (headers, headers, bearer(token))] == [
        "admitted",
        "replayed",
        "wrong_binding",
    ]
    assert admit(verifier, DpopSigner(key, token)).actor == "helper"


def test_a_revoked_token_is_a_401_and_a_stopped_issuer_a_503():
    with oidc_provider(format="opaque") as issuer:
        issuer.format = "opaque"
        verifier, token = verifier_of(issuer), tokens(issuer.url, resource=API)["access_token"]
        assert outcome(verifier, bearer(token)) == "admitted"
        web.post(endpoint(issuer.url, "revocation"), data={"token": token}, auth=("helper", "helper-secret"))
        with refused("invalid_credentials", 401):
            verifier.verify("GET", URL, bearer(token))
    with refused("unavailable", 503):
        verifier.verify("GET", URL, bearer("another"))
