"""The protocol of test_languages.py, over the public API: `codes` or `sign`, or `verify CONFIG`."""

import json
import sys
from datetime import datetime, timedelta, timezone
from typing import get_args

import doorward

SIGNERS = {
    "mlauth": lambda key, name: doorward.MlauthSigner(name, key),
    "agent_id": lambda key, _: doorward.AgentIdSigner(key),
    "jwt": lambda key, name: doorward.JwtSigner(key, issuer=name, audience="api", subject="agent"),
    "dpop": doorward.DpopSigner,
    "web_bot_auth": doorward.WebBotAuthSigner,
}


def sign(line):
    signer = SIGNERS[line["scheme"]](doorward.PrivateKey.from_file(line["key"]), line["name"])
    return signer.headers(line["method"], line["url"], line["body"])


def verify(line):
    if "now_ms" in line:
        line["now"] = datetime.fromtimestamp(0, timezone.utc) + timedelta(milliseconds=line.pop("now_ms"))
    try:
        return {"ok": True, "identity": dict(verifier.verify(**line))}
    except doorward.AuthError as error:
        return {"ok": False, "status": error.status, "code": error.code, "message": error.message}


if sys.argv[1] == "codes":
    print(json.dumps(get_args(doorward.AuthCode)))
verifier = sys.argv[1] == "verify" and doorward.Verifier.from_file(sys.argv[2])
for text in sys.stdin:
    print(json.dumps((verify if verifier else sign)(json.loads(text))))
