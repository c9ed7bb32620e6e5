"""OAuthSigner, as the MCP project's own conformance suite judges it."""

import re
import sys

import pytest
from issuers import APPS, HERE, NODE_22

from support import run

SUITE = HERE / "node_modules/@modelcontextprotocol/conformance/dist/index.js"
SCENARIOS = [
    "client-credentials-basic",
    "client-credentials-jwt",
    "enterprise-managed-authorization",
    "wif-jwt-bearer",
    "dpop",
    "dpop-nonce",
]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_scenario_passes(scenario, tmp_path):
    client = f"{sys.executable} {APPS / 'conformance_client.py'}"
    done = run(NODE_22, SUITE, "client", "--command", client, "--scenario", f"auth/{scenario}", cwd=tmp_path)
    assert re.search(r"Passed: ([1-9]\d*)/\1, 0 failed, 0 warnings", done.stdout + done.stderr)
