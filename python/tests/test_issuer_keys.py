"""An issuer's keys, in the forms and at the addresses that real issuers give them."""

import gzip
import json
import zlib

import jwt as pyjwt
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from doorward import ConfigError, PrivateKey, PublicKey, Verifier
from support import URL, bearer, later, outcome, refused, run, scripted

ISSUER = "https://auth.example.test"
KEY = PrivateKey.generate("P-256")
JWK = {name: value for name, value in KEY.public_key.to_jwk().items() if name != "kid"}


def token(key=KEY, issuer=ISSUER, alg="ES256", **header):
    claims = {"iss": issuer, "aud": "api", "sub": "agent", "exp": later(60)}
    return bearer(pyjwt.encode(claims, key if isinstance(key, str) else key.export_pem(), alg, header))


def trusting(jwks):
    return Verifier(jwt={"issuer": ISSUER, "audience": "api", "jwks": jwks})


@pytest.mark.parametrize(
    ("new_key", "alg"),
    [(["rsa:2048"], "RS256"), (["ec", "-pkeyopt", "ec_paramgen_curve:P-256"], "ES256"), (["ed25519"], "EdDSA")],
)
def test_a_key_is_read_from_a_certificate(tmp_path, new_key, alg):
    request = ["openssl", "req", "-x509", "-nodes", "-subj", "/CN=issuer", "-keyout", "key.pem", "-newkey", *new_key]
    pem = run(*request, cwd=tmp_path).stdout
    der = x509.load_pem_x509_certificate(pem.encode()).public_bytes(serialization.Encoding.DER)
    private = (tmp_path / "key.pem").read_text()
    in_x5c = {"keys": [{"kty": "RSA", "kid": "k1", "x5c": ["".join(pem.splitlines()[1:-1])]}]}
    for jwks in (pem, pem.replace("\n", "\r\n"), in_x5c):
        assert outcome(trusting(jwks), token(private, alg=alg, kid="k1")) == "admitted"
    assert PublicKey.parse(der).thumbprint == PrivateKey.parse(private).public_key.thumbprint


@pytest.mark.parametrize("jwks", [KEY.public_key.to_pem(), JWK, json.dumps(JWK), {"keys": [JWK]}])
def test_one_pasted_key_answers_to_any_kid_and_to_no_other_signer(jwks):
    verifier = trusting(jwks)
    assert [outcome(verifier, token(**header)) for header in ({}, {"kid": "theirs"})] == ["admitted"] * 2
    assert outcome(verifier, token(PrivateKey.generate("P-256"), kid="theirs")) == "bad_signature"


def test_a_key_that_has_a_kid_answers_only_to_it():
    assert outcome(trusting({**JWK, "kid": "ours"}), token(kid="theirs")) == "unknown_key"


@pytest.mark.parametrize(
    ("members", "code", "reason"),
    [
        ({"use": "x509-svid"}, "unknown_key", "x509-svid"),
        ({"use": "enc"}, "unknown_key", "enc"),
        ({"crv": "P-192"}, "unknown_key", "P-192"),
        (PrivateKey.generate("Ed25519").public_key.to_jwk(), "unsupported", "not for ES256"),
    ],
)
def test_a_key_that_is_passed_over_is_explained(members, code, reason):
    verifier = trusting({"keys": [{**JWK, **members, "kid": "odd"}, {**JWK, "kid": "spiffe", "use": "jwt-svid"}]})
    assert outcome(verifier, token(kid="spiffe")) == "admitted"
    with refused(code, 401, reason):
        verifier.verify("GET", URL, token(kid="odd"))


@pytest.mark.parametrize(
    ("path", "place"),
    [
        ("", "/.well-known/oauth-authorization-server"),
        ("/tenant", "/.well-known/oauth-authorization-server/tenant"),
        ("/tenant", "/.well-known/openid-configuration/tenant"),
        ("/tenant", "/tenant/.well-known/openid-configuration"),
    ],
)
@pytest.mark.parametrize(("suffix", "expected"), [("", "admitted"), ("/other", "unavailable")])
def test_metadata_is_found_wherever_it_may_be_and_must_name_its_issuer(path, place, suffix, expected):
    def answer(request):
        metadata = {"issuer": site.url + path + suffix, "jwks_uri": f"{site.url}/keys"}
        return {place: (200, metadata), "/keys": (200, {"keys": [JWK]})}.get(request.path, (404, {}))

    with scripted(answer) as site:
        verifier = Verifier(jwt={"issuer": site.url + path, "audience": "api"})
        assert outcome(verifier, token(issuer=site.url + path)) == expected


@pytest.mark.parametrize(("encoding", "compress"), [("gzip", gzip.compress), ("deflate", zlib.compress)])
@pytest.mark.parametrize(("padding", "expected"), [(0, "admitted"), (2 << 20, "unavailable")])
def test_a_compressed_reply_is_read_within_the_limit_once_expanded(encoding, compress, padding, expected):
    body = compress(json.dumps({"keys": [JWK]}).encode() + b" " * padding)
    with scripted((200, body, {"Content-Encoding": encoding})) as site:
        verifier = Verifier(jwt={"issuer": ISSUER, "audience": "api", "jwks_url": site.url})
        assert outcome(verifier, token()) == expected


@pytest.mark.parametrize("hosts", [[], ["keycloak:8081"], ["cloak"], ["keycloak.example.test"]])
def test_plain_http_needs_its_host_to_be_listed(hosts):
    with pytest.raises(ConfigError, match="plain_http_hosts"):
        Verifier(jwt={"issuer": "http://keycloak:8080/realms/a", "audience": "api"}, http={"plain_http_hosts": hosts})


@pytest.mark.parametrize("entry", ["*", "*.internal", "http://keycloak", "keycloak:port", ""])
def test_a_listed_host_is_a_name_and_no_pattern(entry):
    with pytest.raises(ConfigError, match="not a host's name"):
        Verifier(agent_id={}, http={"plain_http_hosts": [entry]})
