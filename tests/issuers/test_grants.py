"""OAuthSigner, with each grant that oidc-provider or Keycloak offers. oidc-provider demands DPoP nonces throughout."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from issuers import CALLBACK, administer, as_ann, oidc_provider, web

import doorward.httpx
from doorward import (
    BadRequestError,
    JwtSigner,
    KeySet,
    OAuthSigner,
    PrivateKey,
    UnauthorizedError,
    UnavailableError,
    Verifier,
)
from support import URL, admit, outcome, run, scripted

API = "https://api.example.test"
CLIENT_KEY, DPOP_KEY = PrivateKey.generate("P-256"), PrivateKey.generate("P-256")
CLIENTS = {
    "secret": {"client_id": "helper", "client_secret": "helper-secret"},
    "key": {"client_id": "keyed", "client_key": CLIENT_KEY},
    "public": {"client_id": "phone"},
}


@pytest.fixture(scope="module")
def provider():
    with oidc_provider(nonces=True, clientKey=CLIENT_KEY.public_key.to_jwk()) as server:
        yield server.url


def signer_at(issuer, client="secret", **more):
    return OAuthSigner(issuer=issuer, **{"dpop_key": DPOP_KEY, **CLIENTS[client], **more})


def by_browser(signer):
    begun = signer.sign_in_by_browser(CALLBACK)
    begun.finish(as_ann(begun.url))


def by_device(signer):
    approval = signer.sign_in_by_device()
    assert as_ann(approval.prompt["url_with_code"]) is None
    approval.wait()


def renewed(signer):
    """Has a service refuse the token, and says whether the next is another."""
    sent = signer.headers("GET", URL)
    assert signer.observe(URL, sent, 401, {"WWW-Authenticate": 'DPoP error="invalid_token"'}) == "renewal"
    return signer.headers("GET", URL)["Authorization"] != sent["Authorization"]


def verifier_of(issuer, audience=API):
    return Verifier(jwt={"issuer": issuer, "audience": audience, "require_dpop": True})


@pytest.mark.parametrize("client", ["secret", "key"])
def test_client_credentials(provider, client):
    identity = admit(verifier_of(provider), signer_at(provider, client, resource=API, scopes=["read"]))
    assert (identity.subject, identity.scopes) == (CLIENTS[client]["client_id"], ("read",))


@pytest.mark.parametrize("client", CLIENTS)
@pytest.mark.parametrize("sign_in", [by_browser, by_device])
def test_a_person_signs_in_and_the_token_is_refreshed_and_revoked(provider, client, sign_in):
    saved = []
    signer = signer_at(provider, client, resource=API, scopes=["openid", "read"], on_refresh_token=saved.append)
    sign_in(signer)
    assert (renewed(signer), renewed(signer), len(saved)) == (True, True, 3)
    assert admit(verifier_of(provider), signer).subject == "ann"
    signer.revoke()
    with pytest.raises(BadRequestError, match="invalid_grant"):
        signer_at(provider, client, resource=API, refresh_token=saved[-1]).token()


def test_a_resource_that_is_not_ours_gets_its_nonce(provider):
    signer = signer_at(provider, scopes=["openid"])
    by_browser(signer)
    assert httpx.get(f"{provider}/me", auth=doorward.httpx.Auth(signer), trust_env=False).json() == {"sub": "ann"}


def test_a_wrong_secret_keeps_the_issuers_code(provider):
    with pytest.raises(UnauthorizedError) as caught:
        signer_at(provider, client_secret="wrong").token()
    assert caught.value.upstream_code == "invalid_client"


def test_renewal_across_an_expiry_and_a_killed_issuer():
    with oidc_provider(nonces=True, lifetime=6) as issuer:
        signer, began = signer_at(issuer.url, resource=API, http={"retries": 0}), time.monotonic()
        first = signer.token()["access_token"].expose()
        issuer.process.kill()
        issuer.process.wait()
    time.sleep(max(0, began + 4 - time.monotonic()))
    assert signer.token()["access_token"].expose() == first
    time.sleep(3)
    with pytest.raises(UnavailableError):
        signer.token()
    with oidc_provider(issuer.port, nonces=True):
        assert admit(verifier_of(issuer.url), signer).subject == "helper"


def test_commands_that_share_a_file_do_not_trip_the_issuers_check_for_reuse(tmp_path):
    with oidc_provider(lifetime=1) as issuer, ThreadPoolExecutor(4) as threads:
        path = tmp_path / "tokens.json"
        signer = signer_at(issuer.url, "public", dpop_key=None, resource=API, scopes=["read"], token_file=path)
        by_browser(signer)
        command = [
            "doorward",
            "token",
            "--issuer",
            issuer.url,
            "--client-id=phone",
            f"--resource={API}",
            "--token-file",
            path,
        ]
        for _ in range(3):
            time.sleep(0.6)
            list(threads.map(lambda _: run(*command), range(4)))
        assert renewed(signer)
        assert len(web.get(f"{issuer.url}/issued").json()) >= 5


@pytest.mark.parametrize("sign_in", [None, by_browser, by_device])
def test_keycloaks_grants(keycloak, sign_in):
    signer = signer_at(keycloak)
    if sign_in:
        sign_in(signer)
    assert renewed(signer)
    name = admit(verifier_of(keycloak, "api"), signer).claims["preferred_username"]
    assert name == ("ann" if sign_in else "service-account-helper")

    entry = {"issuer": keycloak, "audience": "api", "client_id": "api", "client_secret": "api-secret"}
    headers = signer.headers("GET", URL)
    signer.revoke()
    assert outcome(Verifier(introspection=entry), headers) == "invalid_credentials"


def test_keycloak_takes_a_client_key(keycloak):
    keys = {"use.jwks.string": "true", "jwks.string": json.dumps(KeySet([CLIENT_KEY.public_key]).to_json())}
    client = {"clientId": "keyed", "clientAuthenticatorType": "client-jwt", "serviceAccountsEnabled": True}
    administer(keycloak, "POST", "/clients", attributes=keys, **client)
    assert signer_at(keycloak, "key").token()["token_type"] == "DPoP"


def test_keycloak_exchanges_a_token(keycloak):
    anns = signer_at(keycloak, dpop_key=None)
    by_browser(anns)
    backend = {"client_id": "api", "client_secret": "api-secret", "subject_token": anns.token()["access_token"]}
    identity = admit(verifier_of(keycloak, "helper"), signer_at(keycloak, **backend))
    assert (identity.actor, identity.claims["preferred_username"]) == ("api", "ann")


def test_keycloak_takes_a_jwt_bearer_grant(keycloak):
    workload = JwtSigner(
        PrivateKey.generate("P-256"), issuer="https://jobs.example.test", audience=keycloak, subject="1"
    )
    with scripted((200, workload.key_set.to_json())) as keys:
        trust = {"issuer": "https://jobs.example.test", "useJwksUrl": "true", "jwksUrl": keys.url}
        trust["jwtAuthorizationGrantEnabled"] = "true"
        administer(
            keycloak,
            "POST",
            "/identity-provider/instances",
            alias="jobs",
            providerId="jwt-authorization-grant",
            config=trust,
        )
        (ann,) = administer(keycloak, "GET", "/users?username=ann&exact=true")
        administer(keycloak, "POST", f"/users/{ann['id']}/federated-identity/jobs", userId="1", userName="ann")
        signer = signer_at(keycloak, assertion=workload.sign())
        assert admit(verifier_of(keycloak, "api"), signer).subject == ann["id"]
