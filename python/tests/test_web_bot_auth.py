import base64
import hashlib
from datetime import datetime, timedelta

import pytest
import requests
from cryptography.hazmat.primitives import serialization
from http_message_signatures import HTTPMessageSigner, HTTPMessageVerifier, HTTPSignatureKeyResolver, algorithms

from doorward import KeySet, PrivateKey, Verifier, WebBotAuthSigner
from support import URL, admit, attempt, later, outcome, refused, scripted

AGENT = "https://bot.example.test"
KEY = PrivateKey.generate("Ed25519")


class Resolver(HTTPSignatureKeyResolver):
    def __init__(self, key):
        self.key = serialization.load_pem_private_key(key.export_pem().encode(), None)

    def resolve_private_key(self, key_id):
        return self.key

    def resolve_public_key(self, key_id):
        return self.key.public_key()


def trusting(key=KEY, **settings):
    return Verifier(web_bot_auth={"agent": AGENT, "jwks": KeySet([key.public_key]), **settings})


def theirs(covered=("@authority", "signature-agent"), key=KEY, algorithm=algorithms.ED25519, headers=(), **options):
    """The headers that the `http-message-signatures` package signs."""
    request = requests.Request("GET", URL, headers={"Signature-Agent": f'"{AGENT}"', **dict(headers)}).prepare()
    options = {"tag": "web-bot-auth", "expires": datetime.now() + timedelta(minutes=1), "label": "sig", **options}
    signer = HTTPMessageSigner(signature_algorithm=algorithm, key_resolver=Resolver(key))
    signer.sign(request, key_id=key.public_key.thumbprint, covered_component_ids=covered, **options)
    return dict(request.headers)


@pytest.mark.parametrize(
    ("key_type", "algorithm"), [("Ed25519", algorithms.ED25519), ("RSA", algorithms.RSA_PSS_SHA512)]
)
def test_signatures_cross_both_ways_with_http_message_signatures(key_type, algorithm):
    key = PrivateKey.generate(key_type)
    covered = ("@method", "@target-uri", "@path", "@scheme", "signature-agent")
    assert trusting(key).verify("GET", URL, theirs(covered, key, algorithm)).id == f"web_bot_auth:{AGENT}"

    url = f"{URL}?q=1"
    ours = requests.Request(
        "POST", url, data=b"x", headers=WebBotAuthSigner(key, AGENT).headers("POST", url, b"x")
    ).prepare()
    [result] = HTTPMessageVerifier(signature_algorithm=algorithm, key_resolver=Resolver(key)).verify(
        ours, expect_tag="web-bot-auth"
    )
    assert (
        result.covered_components['"content-digest"']
        == f"sha-256=:{base64.b64encode(hashlib.sha256(b'x').digest()).decode()}:"
    )


@pytest.mark.parametrize(("form", "header"), [("string", f'"{AGENT}"'), ("dictionary", f'sig1="{AGENT}"')])
def test_both_forms_of_the_agent_are_signed_and_verified(form, header):
    headers = WebBotAuthSigner(KEY, AGENT, form=form).headers("GET", URL)
    assert (headers["Signature-Agent"], outcome(trusting(), headers)) == (header, "admitted")


def test_our_signature_covers_the_whole_request():
    verifier, headers = trusting(), WebBotAuthSigner(KEY, AGENT).headers("POST", URL, "pay 1")
    assert outcome(verifier, headers, "POST", body="pay 1000") == "wrong_binding"
    assert outcome(verifier, headers, "PUT", body="pay 1") == "bad_signature"
    assert outcome(verifier, headers, "POST", f"{URL}?all", "pay 1") == "bad_signature"
    assert [outcome(verifier, headers, "POST", body="pay 1") for _ in range(2)] == ["admitted", "replayed"]


def test_only_a_signature_with_a_nonce_is_single_use():
    verifier = trusting()
    assert [outcome(verifier, sent) for sent in [theirs()] * 2 + [theirs(nonce="n")] * 2] == ["admitted"] * 3 + [
        "replayed"
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"covered": ("@authority",)}, "malformed"),
        ({"covered": ("@path", "signature-agent")}, "malformed"),
        ({"tag": "other"}, "malformed"),
        ({"expires": None}, "malformed"),
        ({"expires": datetime.now() + timedelta(days=2)}, "malformed"),
        ({"key": PrivateKey.generate("Ed25519")}, "unknown_key"),
        ({"headers": {"Signature-Agent": f'"{AGENT}.evil.test"'}}, "unknown_agent"),
    ],
)
def test_what_the_draft_requires_is_required(changes, expected):
    assert outcome(trusting(), theirs(**changes)) == expected


def test_a_digest_that_cannot_be_checked_is_refused():
    covered = {"@authority": "api.example.test", "signature-agent": f'"{AGENT}"', "content-digest": "md5=:AAAA:"}
    now, names = int(later(0).timestamp()), " ".join(f'"{name}"' for name in covered)
    parameters = f'({names});created={now};expires={now + 60};keyid="{KEY.public_key.thumbprint}";tag="web-bot-auth"'
    base = "".join(f'"{name}": {value}\n' for name, value in covered.items()) + f'"@signature-params": {parameters}'
    signature = {"Signature-Input": f"s={parameters}", "Signature": f"s=:{base64.b64encode(KEY.sign(base)).decode()}:"}
    assert outcome(trusting(), covered | signature) == "unsupported"


def test_ours_is_found_among_several_signatures():
    other, ours = (
        theirs(key=PrivateKey.generate("Ed25519"), label="proxy"),
        WebBotAuthSigner(KEY, AGENT).headers("GET", URL),
    )
    both = [(name, other[name]) for name in ("Signature-Input", "Signature")] + list(ours.items())
    assert outcome(trusting(), both) == "admitted"


def test_an_agents_own_directory_is_fetched_from_its_origin():
    def serve(request):
        document = signer.directory()
        return (200, document["body"].encode(), document["headers"]) if request.path == document["path"] else (404, {})

    with scripted(serve) as origin:
        signer, verifier = WebBotAuthSigner(KEY, origin.url), Verifier(web_bot_auth={"agent": origin.url})
        assert [admit(verifier, signer).claims["keyid"] for _ in range(3)] == [KEY.public_key.thumbprint] * 3
    assert [seen.path for seen in origin.seen] == ["/.well-known/http-message-signatures-directory"]


def test_a_key_is_good_only_between_its_dates():
    verifier = trusting(jwks={"keys": [{**KEY.public_key.to_jwk(), "kid": "wrong", "exp": later(20).timestamp()}]})
    assert [attempt(verifier, WebBotAuthSigner(KEY, AGENT), now=later(secs)) for secs in (0, 30)] == [
        "admitted",
        "unknown_key",
    ]


def test_a_key_of_one_set_does_not_pass_for_the_agent_of_another():
    keys = {f"/keys?tenant={name}": PrivateKey.generate("P-256") for name in "ab"}
    with scripted(lambda request: (200, {"keys": [keys[request.path].public_key.to_jwk()]})) as host:
        verifier = Verifier(web_bot_auth=[{"agent": host.url + path} for path in keys])
        signers = [WebBotAuthSigner(key, f"{host.url}/keys?tenant=a") for key in keys.values()]
        assert [attempt(verifier, signer) for signer in signers] == ["admitted", "unknown_key"]


def test_a_published_test_key_is_refused_under_any_kid():
    jwk = {
        "kty": "OKP",
        "crv": "Ed25519",
        "x": "JrQLj5P_89iXES9-vFgrIy29clF9CC_oPPsw3c5D0bs",
        "kid": KEY.public_key.thumbprint,
    }
    with refused("unknown_key", says="test key"):
        Verifier(web_bot_auth={"agent": AGENT, "jwks": {"keys": [jwk]}}).verify("GET", URL, theirs())


def test_a_refusal_says_what_to_sign():
    with refused("missing_credentials") as caught:
        trusting().verify("GET", URL, {})
    assert caught.error.headers["Accept-Signature"].endswith('"signature-agent");created;expires;tag="web-bot-auth"')


@pytest.mark.parametrize(
    ("key_type", "algorithm"), [("Ed25519", algorithms.ED25519), ("P-256", algorithms.ECDSA_P256_SHA256)]
)
def test_a_url_with_no_query_is_signed_as_others_read_it(key_type, algorithm):
    key = PrivateKey.generate(key_type)
    request = requests.Request("GET", URL, headers=WebBotAuthSigner(key, AGENT).headers("GET", URL)).prepare()
    [result] = HTTPMessageVerifier(signature_algorithm=algorithm, key_resolver=Resolver(key)).verify(request)
    assert result.covered_components['"@request-target"'] == "/things"
