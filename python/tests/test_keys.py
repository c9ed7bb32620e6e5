import json
import stat

import pytest
import rfc8785
from cryptography.hazmat.primitives import serialization

from doorward import (
    FileError,
    InvalidInputError,
    InvalidKeyError,
    KeySet,
    MlauthSigner,
    PrivateKey,
    PublicKey,
    canonical_json,
)
from support import run, shared

KEY_TYPES = ["secp256k1", "Ed25519", "P-256", "P-384", "P-521", "RSA"]

MANGLINGS = {
    "crlf": lambda pem: pem.replace("\n", "\r\n").encode(),
    "bom": lambda pem: pem.encode("utf-8-sig"),
    "utf16": lambda pem: pem.replace("\n", "\r\n").encode("utf-16"),
    "utf16_unmarked": lambda pem: pem.encode("utf-16-le"),
    "backslash_n": lambda pem: pem.replace("\n", "\\n").encode(),
    "spaces_for_newlines": lambda pem: pem.replace("\n", " ").encode(),
    "newlines_lost": lambda pem: pem.replace("\n", "").encode(),
    "quoted": lambda pem: f'"{pem}"'.encode(),
    "indented": lambda pem: pem.replace("\n", "\n    ").encode(),
}


@pytest.fixture(scope="module")
def openssl_key():
    return run("openssl", "ecparam", "-name", "secp256k1", "-genkey").stdout


@pytest.mark.parametrize("mangle", MANGLINGS.values(), ids=MANGLINGS)
def test_a_key_loads_however_it_was_saved(openssl_key, mangle):
    assert openssl_key.startswith("-----BEGIN EC PARAMETERS")
    public = run("openssl", "pkey", "-pubout", input=openssl_key).stdout
    assert PrivateKey.parse(mangle(openssl_key)).public_key.to_pem() == public
    assert PublicKey.parse(mangle(public)).fingerprint == PublicKey.parse(public).fingerprint


@pytest.mark.parametrize("key_type", KEY_TYPES)
def test_keys_cross_with_cryptography_and_through_jwk(key_type):
    key = PrivateKey.generate(key_type)
    theirs = serialization.load_pem_private_key(key.export_pem().encode(), None)
    der = theirs.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    pem = theirs.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    assert key.public_key.to_pem() == pem.decode()
    assert PrivateKey.parse(der).export_pem() == PrivateKey.parse(key.export_jwk()).export_pem() == key.export_pem()
    assert PublicKey.parse(key.public_key.to_jwk()) == key.public_key


def test_an_rsa_key_that_is_marked_for_pss_loads():
    private = run("openssl", "genpkey", "-algorithm", "RSA-PSS", "-pkeyopt", "rsa_keygen_bits:2048").stdout
    assert PrivateKey.parse(private).public_key == PublicKey.parse(
        run("openssl", "pkey", "-pubout", input=private).stdout
    )


def test_each_wrong_key_is_named(openssl_key):
    public = PrivateKey.parse(openssl_key).public_key.to_pem()
    for form in (["pkey", "-aes128"], ["ec", "-aes128"]):
        with pytest.raises(InvalidKeyError, match="encrypted"):
            PrivateKey.parse(run("openssl", *form, "-passout", "pass:test", input=openssl_key).stdout)
    with pytest.raises(InvalidKeyError, match="private key where a public one belongs"):
        PublicKey.parse(openssl_key)
    with pytest.raises(InvalidKeyError, match="this is a public key"):
        PrivateKey.parse(public)
    with pytest.raises(InvalidKeyError, match="P-256, but MLAuth needs secp256k1"):
        MlauthSigner("name", PrivateKey.generate("P-256"))
    with pytest.raises(InvalidKeyError, match="1024 bits"):
        PrivateKey.parse(run("openssl", "genrsa", "1024").stdout)
    with pytest.raises(InvalidKeyError, match="cut short"):
        PublicKey.parse(public[:80])


def test_a_key_is_saved_for_its_owner_alone_and_never_over_another(tmp_path):
    key, path = PrivateKey.generate("Ed25519"), tmp_path / "new" / "key.pem"
    key.save(path)
    with pytest.raises(FileError, match="never overwritten"):
        PrivateKey.generate("Ed25519").save(path)
    assert PrivateKey.from_file(path).public_key == key.public_key
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert list(path.parent.iterdir()) == [path]


def test_a_key_set_cannot_hold_a_private_part():
    key = PrivateKey.generate("RSA")
    with pytest.raises(InvalidInputError, match="PublicKey"):
        KeySet([key])
    leaked = KeySet.parse({"keys": [key.export_jwk()]})
    assert leaked.to_json() == {"keys": []}
    assert "private" in leaked.skipped[0]["reason"]
    [published] = KeySet().with_key(key.public_key, kid="one").to_json()["keys"]
    assert published.keys() == {"kty", "n", "e", "kid", "use", "alg"}


def test_one_unusable_key_spoils_no_other():
    good = PrivateKey.generate("Ed25519").public_key.to_jwk()
    members = [
        {"kty": "AKP", "kid": "post-quantum"},
        {"kty": "EC", "crv": "P-256", "x": "AA", "y": "AA", "kid": "off-curve"},
        {**good, "use": "enc", "kid": "encryption"},
        "not a key",
        {**good, "alg": "Ed25519", "kid": "new-name"},
        {**good, "alg": "EdDSA", "kid": "old-name"},
    ]
    key_set = KeySet.parse({"keys": members})
    assert [kid for kid, _ in key_set.keys] == ["new-name", "old-name"]
    assert [skipped["kid"] for skipped in key_set.skipped] == ["post-quantum", "off-curve", "encryption", None]
    assert "AKP" in key_set.skipped[0]["reason"]


def test_canonical_json_agrees_with_an_independent_implementation():
    value = {"\U0001f600": 1e21, "\ufb33": [1.0, -0.0, 1e-7], "é": "raw \u2028 \x1f", "10": None, "9": True}
    assert canonical_json(value) == rfc8785.dumps(value).decode()
    with pytest.raises(InvalidInputError):
        canonical_json(float("nan"))


def test_the_rfc_8785_vectors_pass():
    inputs = sorted(shared("vectors/rfc8785-jcs/input").iterdir())
    assert len(inputs) == 6
    for path in inputs:
        assert (
            canonical_json(json.loads(path.read_bytes())).encode()
            == (path.parent.parent / "output" / path.name).read_bytes()
        )
