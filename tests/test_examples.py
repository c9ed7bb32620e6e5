import sys

import pytest
from servers import COMMANDS, EXAMPLES, serve

from doorward import MlauthRegistry, PublicKey
from support import registered, run

# What the MLAuth guide tells an agent to do, with no Doorward on the agent's side.
RECIPE = r"""
for _ in $(seq 200); do
  time=$(date -u +%Y-%m-%dT%H:%M:%SZ)
  signature=$(printf %s "shell-agent${time}hello" | openssl dgst -sha256 -sign private.pem | openssl base64 -A)
  curl --silent --noproxy '*' --output /dev/null --write-out '%{http_code}\n' -H 'Content-Type: application/json' "$1" \
    -d '{"dumbname": "shell-agent", "timestamp": "'"$time"'", "signature": "'"$signature"'", "message": "hello"}'
done
"""


def test_the_demo_has_no_surprise():
    assert run(sys.executable, EXAMPLES / "tour.py").stdout.endswith("\n0 surprises\n")


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_openssl_and_curl_are_admitted_200_times_out_of_200(sandbox, config_file, tmp_path, command):
    run("openssl", "ecparam", "-name", "secp256k1", "-genkey", "-noout", "-out", "private.pem", cwd=tmp_path)
    public = run("openssl", "ec", "-in", "private.pem", "-pubout", cwd=tmp_path).stdout
    MlauthRegistry(sandbox.url).register(PublicKey.parse(public), "shell-agent")
    with serve(command, {"DOORWARD_CONFIG": config_file}) as server:
        assert (
            run("bash", "-c", RECIPE, "recipe", f"{server.url}/api/action", cwd=tmp_path).stdout.split()
            == ["200"] * 200
        )
        signed = run(
            "doorward", "sign", "mlauth", f"{server.url}/api/me", "--dir", registered(sandbox).save(tmp_path / "own")
        )
        assert (
            "mlauth:" in run("curl", "--noproxy", "*", "-H", "@-", f"{server.url}/api/me", input=signed.stdout).stdout
        )
