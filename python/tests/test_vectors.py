"""Public test files. RFC 9449's and RFC 9421's cannot go through a verifier, so the core's own tests have them."""

import base64
import json
import re
from datetime import datetime, timezone

import pytest

from doorward import KeySet, PrivateKey, PublicKey, Verifier, WebBotAuthSigner
from support import outcome, refused, shared

SIGNATURES = [
    "rfc7520-cookbook/jws/4_1.rsa_v15_signature.json",
    "rfc7520-cookbook/jws/4_2.rsa-pss_signature.json",
    "rfc7520-cookbook/jws/4_3.ecdsa_signature.json",
    "rfc8037/jws.json",
]


def load(path):
    return json.loads(shared(f"vectors/{path}").read_bytes())


def decode(text):
    return base64.urlsafe_b64decode(text.rstrip("=").replace("+", "-").replace("/", "_") + "==")


@pytest.mark.parametrize("path", SIGNATURES)
def test_a_compact_signature_passes(path):
    vector = load(path)
    key, algorithm = PrivateKey.parse(vector["input"]["key"]), vector["input"]["alg"]
    signed, signature = vector["output"]["compact"].rsplit(".", 1)
    key.public_key.verify(signed, decode(signature), algorithm)
    with refused("bad_signature"):
        key.public_key.verify(signed + "x", decode(signature), algorithm)
    if vector.get("reproducible"):
        assert key.sign(signed, algorithm) == decode(signature)


def test_the_rfc_7638_thumbprints_pass():
    vectors = load("rfc7638/vectors.json")
    assert [PublicKey.parse(vector["jwk"]).thumbprint for vector in vectors] == [
        vector["thumbprint"] for vector in vectors
    ]


def test_every_adequate_signing_key_of_a_real_provider_loads():
    def is_adequate(jwk):
        return (
            jwk.get("use", "sig") == "sig"
            and jwk.get("crv") != "X25519"
            and (jwk["kty"] != "RSA" or int.from_bytes(decode(jwk["n"]), "big").bit_length() >= 2048)
        )

    paths = sorted(shared("vectors/provider-jwks").glob("*.json"))
    assert len(paths) >= 19
    for path in paths:
        key_set, members = KeySet.parse(path.read_bytes()), json.loads(path.read_bytes())["keys"]
        assert [kid for kid, _ in key_set.keys] == [jwk["kid"] for jwk in members if is_adequate(jwk)], (
            path.name,
            key_set.skipped,
        )


def web_bot_auth_requests():
    for name in ("architecture_v1", "architecture_v2"):
        yield from load(f"web-bot-auth/web_bot_auth_{name}.json")
    for draft in ("ietf-01", "meunier-02"):
        yield from load(f"web-bot-auth-draft-{draft}/vectors.json")["requests"]


def judge(vector, **settings):
    keys = KeySet(PublicKey.from_file(path) for path in shared("vectors/web-bot-auth/keys").glob("*.pub.pem"))
    agent = {"agent": "https://signature-agent.test", "jwks": keys, "max_lifetime_secs": 4_000_000_000, **settings}
    headers = {
        name.replace("_", "-"): vector[name]
        for name in ("signature", "signature_input", "signature_agent")
        if name in vector
    }
    created = datetime.fromtimestamp(int(re.search(r"created=(\d+)", vector["signature_input"])[1]), timezone.utc)
    return outcome(
        Verifier(web_bot_auth=agent), headers, url=vector.get("target_url", "https://example.com/"), now=created
    )


def test_the_web_bot_auth_vectors_pass():
    named = [vector for vector in web_bot_auth_requests() if "signature_agent" in vector]
    assert [judge(vector, allow_test_keys=True) for vector in named] == ["admitted"] * 10
    assert {judge(vector) for vector in named} == {"unknown_key"}


def test_the_web_bot_auth_vectors_without_an_agent_are_refused():
    """The first drafts let a key stand for itself. Keys are looked up only under a named agent."""
    unnamed = [vector for vector in web_bot_auth_requests() if "signature_agent" not in vector]
    assert [judge(vector, allow_test_keys=True) for vector in unnamed] == ["malformed"] * 4


def test_our_directory_signature_has_the_base_of_the_drafts():
    theirs = load("web-bot-auth-draft-meunier-02/vectors.json")["directory_response"]
    key = PrivateKey.from_file(shared("vectors/web-bot-auth/keys/ed25519.pem"))
    ours = WebBotAuthSigner(key, f"https://{theirs['request_authority']}").directory()["headers"]
    base = theirs["signature_base"].replace(theirs["content_digest"], ours["Content-Digest"])
    base = base.replace(theirs["signature_input"].split("=", 1)[1], ours["Signature-Input"].split("=", 1)[1])
    key.public_key.verify(base, base64.b64decode(ours["Signature"].split(":")[1]))
    assert KeySet.parse(theirs["body"]).keys[0][1] == key.public_key
