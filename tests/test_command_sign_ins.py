"""The commands that get credentials, with a person who reads standard error."""

import json
import re
import subprocess

import httpx
import zxingcpp

from doorward import Verifier
from support import URL, bearer, run


def with_person(act, *words):
    """Runs a command, and calls `act` with the line that tells the person what to open. Its answer is typed in."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(["doorward", *map(str, words)], text=True, **pipes) as process:
        shown = []
        while not (line := process.stderr.readline()).startswith("Open "):
            assert line, shown
            shown.append(line)
        printed, errors = process.communicate(act(line.strip(), shown), timeout=30)
    assert process.returncode == 0, errors
    return printed


def approving(sandbox):
    return lambda line, _: sandbox.control("approve", code=line.split()[-1], subject="ann") or ""


def read_qr_code(lines):
    """What a scanner that is not ours makes of it."""
    rows = [[glyph in "█" + half for glyph in line.rstrip("\n")] for line in lines for half in "▀▄"]
    pixels = bytes(255 * is_light for row in rows for _ in range(4) for is_light in row for _ in range(4))
    return zxingcpp.read_barcode(memoryview(pixels).cast("B", (4 * len(rows), 4 * len(rows[0])))).text


def test_token_prints_a_token_and_sign_uses_one(sandbox, verifier, tmp_path):
    client = ["--issuer", f"{sandbox.url}/oidc", "--client-id", "helper", "--scope", "read"]
    env = {"DOORWARD_CLIENT_SECRET": "sandbox-client-secret"}
    token = run("doorward", "token", *client, env=env).stdout.strip()
    assert verifier.verify("GET", URL, bearer(token)).scopes == ("read",)

    run("doorward", "keygen", "key", "p256", tmp_path / "key.pem")
    printed = run("doorward", "sign", "oauth", URL, *client, "--dpop-key", tmp_path / "key.pem", env=env).stdout
    assert "cnf" in verifier.verify("GET", URL, [line.split(": ") for line in printed.splitlines()]).claims

    failed = run("doorward", "token", *client, "--client-secret", "hunter2", check=False)
    assert (failed.returncode, "invalid_client" in failed.stderr, "hunter2" in failed.stderr) == (1, True, False)


def test_a_person_signs_in_once_and_the_file_serves_until_it_is_revoked(sandbox, verifier, tmp_path):
    words = ["token", "--issuer", f"{sandbox.url}/oidc", "--client-id", "cli", "--token-file", tmp_path / "tokens"]
    token = with_person(approving(sandbox), *words, "--device")
    assert verifier.verify("GET", URL, bearer(token.strip())).subject == "ann"
    assert run("doorward", *words, "--device").stdout == token
    run("doorward", *words, "--revoke")
    assert "must sign in" in run("doorward", *words, check=False).stderr

    def browse(line, _):
        return httpx.get(line.split()[1], trust_env=False).headers["location"]

    assert json.loads(with_person(browse, *words, "--redirect-uri", "app:/back", "--json"))["token_type"] == "Bearer"


def test_an_alien_login_shows_a_qr_code_of_its_link(sandbox, verifier, tmp_path):
    def scan(line, shown):
        assert read_qr_code(shown) == line.split()[1]
        httpx.get(line.split()[1], trust_env=False).raise_for_status()

    where = ["--sso-url", f"{sandbox.url}/sso", "--provider-address", "provider", "--dir", tmp_path]
    owner = json.loads(with_person(scan, "agent-id", "login", *where))["owner"]
    printed = run("doorward", "sign", "agent-id", URL, "--form", "dpop", "--dir", tmp_path).stdout
    assert verifier.verify("GET", URL, [line.split(": ") for line in printed.splitlines()]).owner == owner


def test_signup_speaks_the_open_dialect(sandbox):
    api = f"{sandbox.url}/open/api/me"

    def email_of(printed):
        headers = bearer(json.loads(printed)["token"]["access_token"])
        return httpx.get(api, headers=headers, trust_env=False).json().get("email", "refused")

    assert email_of(with_person(approving(sandbox), "signup", api, "--email", "ann@example.test")) == "ann@example.test"
    anonymous = run("doorward", "signup", api, "--anonymous").stdout
    assert email_of(anonymous) is None
    claimed = with_person(approving(sandbox), "auth-md", "token", anonymous, "--claim", "bob@example.test")
    assert email_of(claimed) == "bob@example.test"
    run("doorward", "auth-md", "revoke", api, re.search('"access_token": "(.*)"', claimed)[1])
    assert email_of(claimed) == "refused"


def test_a_personal_agent_from_its_documents_to_a_session_on_a_device(tmp_path):
    client_id, company = "https://agent.example.test/agent.json", "https://api.example.test"

    def doorward(*words):
        return run("doorward", *words, cwd=tmp_path).stdout

    doorward("keygen", "key", "rsa", "operator.pem")
    (tmp_path / "device.pub").write_text(doorward("keygen", "key", "p256", "device.pem"))
    operator = ["--key", "operator.pem", "--client-id", client_id]
    keys = json.loads(doorward("poppy", "documents", *operator))["/jwks.json"]
    verifier = Verifier(public_url=company, poppy={"agents": [{"client_id": client_id, "jwks": keys}]})
    for signer in (
        operator,
        ["--key", "device.pem", "--delegation", doorward("poppy", "delegate", *operator, "device.pub")],
    ):
        printed = doorward("sign", "poppy", URL, *signer, "--company", company, "--user-id", "usr_1", "--sid", "s1")
        assert verifier.verify("GET", URL, [line.split(": ") for line in printed.splitlines()]).claims["sid"] == "s1"
        assert "poppy" in doorward("inspect", printed)
