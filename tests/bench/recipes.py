"""What a Python service would do without Doorward. None of these checks for a replay."""

import base64
import hashlib
import json
import time
from datetime import datetime

import coincurve
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def load(pem):
    return serialization.load_pem_public_key(pem.encode())


def mlauth_parts(body):
    fields = json.loads(body)
    made = datetime.fromisoformat(fields["timestamp"].replace("Z", "+00:00"))
    if abs(time.time() - made.timestamp()) > 300:
        raise ValueError("expired")
    return base64.b64decode(
        fields["signature"]
    ), f"{fields['dumbname']}{fields['timestamp']}{fields['message']}".encode()


def mlauth_with_parsed_key(pem):
    key, algorithm = load(pem), ec.ECDSA(hashes.SHA256())
    return lambda body: key.verify(*mlauth_parts(body), algorithm)


def mlauth_as_in_the_guide(pem):
    """The profile is cached, and its PEM is parsed for each request."""
    return lambda body: load(pem).verify(*mlauth_parts(body), ec.ECDSA(hashes.SHA256()))


def mlauth_with_coincurve(pem):
    """It refuses the high-S half of OpenSSL's signatures, and is given none here."""
    key = coincurve.PublicKey(
        load(pem).public_bytes(serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint)
    )

    def verify(body):
        if not key.verify(*mlauth_parts(body)):
            raise ValueError("bad signature")

    return verify


def agent_id(key_of):
    def verify(header):
        token = json.loads(base64.urlsafe_b64decode(header.removeprefix("AgentID ") + "=="))
        key, fingerprint = key_of(token["publicKeyPem"])
        if (
            token["v"] != 1
            or not 0 <= time.time() * 1000 - token["timestamp"] <= 300_000
            or token["fingerprint"] != fingerprint
        ):
            raise ValueError("refused")
        signature = base64.urlsafe_b64decode(token.pop("sig") + "==")
        key.verify(signature, json.dumps(token, sort_keys=True, separators=(",", ":")).encode())

    return verify


def key_and_fingerprint(pem):
    key = load(pem)
    return key, hashlib.sha256(
        key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    ).hexdigest()
