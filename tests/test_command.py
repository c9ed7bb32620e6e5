import json
import subprocess
from types import SimpleNamespace

import httpx
import pytest
from servers import serve

from doorward import AgentIdSigner, Verifier, sign_webhook
from support import URL, b64, bearer, outcome, run, scripted, unb64


@pytest.fixture
def cli(sandbox, tmp_path):
    keys = sandbox.control("keys")
    env = {f"{vendor}_BASE_URL": sandbox.url for vendor in ("MLAUTH", "MOLTBOOK", "MLM")} | {
        "HOME": tmp_path,
        "AGENT_ID_STATE_DIR": "",
        "MOLTBOOK_APP_KEY": keys["moltbook_app_key"],
        "NOFORM_API_KEY": keys["auth_md_api_key"],
        "MLM_API_KEY": keys["mlm_sandbox_key"],
    }

    def call(*words, more=(), **options):
        return run("doorward", *words, env={**env, **dict(more)}, cwd=tmp_path, **options)

    def failure(*words, **options):
        done = call(*words, check=False, **options)
        assert done.returncode == 1, done
        return done.stdout + done.stderr

    return SimpleNamespace(
        text=lambda *words, **options: call(*words, **options).stdout,
        json=lambda *words, **options: json.loads(call(*words, **options).stdout),
        failure=failure,
    )


def test_an_mlauth_identity_from_keygen_to_revocation(cli, config_file):
    assert "make an identity first" in cli.failure("sign", "mlauth", URL)
    assert cli.json("keygen", "mlauth", "--name", "Ann")["dumbname"] == "ann"
    assert "never overwritten" in cli.failure("keygen", "mlauth")
    agent_id = cli.json("mlauth", "register", "--bio", "hi")["agent_id"]

    body = cli.text("sign", "mlauth", "--message", 'it\'s "so"', "--fields", '{"n": 1}')
    assert cli.json("mlauth", "verify", "-", input=body)["verified"]
    assert cli.json("verify", "--config", config_file, URL, "-d", body)["identity"]["claims"]["payload"] == 'it\'s "so"'

    with scripted((200, cli.json("mlauth", "domain-proof"))) as site:
        cli.json("mlauth", "service", "Site", site.url)
    cli.json("mlauth", "attest", "Site", agent_id, "-2", "a test")
    assert cli.json("mlauth", "leaderboard")["agents"][0]["global_karma"] == -2

    cli.json("mlauth", "rotate")
    headers = cli.text("sign", "mlauth", URL)
    assert (
        cli.json("verify", "--config", config_file, URL, "-H", "-", input=headers)["identity"]["claims"]["key_version"]
        == 2
    )
    cli.json("mlauth", "revoke")
    assert cli.json("mlauth", "agent")["key_status"]["is_revoked"]
    assert "revoked" in cli.failure("verify", "--config", config_file, URL, "-H", headers)
    assert cli.json("mlauth", "status")["status"] == "ok"
    assert cli.text("mlauth", "link", "My App", "https://a.test").endswith(
        "app=My%20App&endpoint=https%3A%2F%2Fa.test\n"
    )


def test_inspect_says_each_thing_that_is_wrong(cli, sandbox, tmp_path):
    cli.json("keygen", "agent-id")
    headers = cli.text("sign", "agent-id")
    assert "Problem" not in cli.text("inspect", input=headers)
    report = cli.failure("inspect", b64({**unb64(headers.split()[-1]), "timestamp": 0, "fingerprint": "00"}))
    assert all(words in report for words in ("s old", "fingerprint must be", "signature does not match"))

    cli.json("keygen", "mlauth")
    body, key = cli.json("sign", "mlauth", "--message", "a"), tmp_path / ".mlauth/public.pem"
    assert cli.json("inspect", json.dumps(body), "--key", key, "--json")["problems"] == []
    assert "signature does not match" in cli.failure("inspect", json.dumps({**body, "message": "b"}), "--key", key)
    assert "RFC 3339" in cli.failure("inspect", json.dumps({**body, "timestamp": "noon"}))
    assert "expired" in cli.failure("inspect", f"Bearer {sandbox.token({'exp': 1})}")
    assert "this is not" in cli.failure("inspect", "hello")


def test_verify_answers_each_line_before_it_reads_the_next(config_file):
    good = json.dumps(
        {"method": "GET", "url": URL, "headers": list(AgentIdSigner.generate().headers("GET", URL).items())}
    )
    command = ["doorward", "verify", "--jsonl", "--config", config_file]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        codes = []
        for line in (good, "not JSON", "", '{"url": "/"}', "x" * (15 << 20), good + "\r"):
            print(line, file=process.stdin, flush=True)
            codes.append(json.loads(process.stdout.readline()).get("code"))
    assert codes == [None, "malformed", "malformed", "malformed", "too_large", "replayed"]


@pytest.mark.parametrize("key_type", ["rsa", "p256", "ed25519"])
def test_being_an_issuer(cli, tmp_path, key_type):
    public = cli.text("keygen", "key", key_type, "key.pem")
    (tmp_path / "key.jwk").write_text(cli.text("jwks", "to-jwk", "key.pem", "--private"))
    assert cli.text("jwks", "to-pem", "key.jwk") == public
    assert cli.text("jwks", "to-pem", "key.jwk", "--private") == (tmp_path / "key.pem").read_text()

    (tmp_path / "jwks.json").write_text(jwks := cli.text("jwks", "build", "key.pem"))
    [checked] = cli.json("jwks", "check", "jwks.json")["keys"]
    assert (checked["kid"], checked["pem"], '"d"' in jwks) == (
        cli.text("jwks", "thumbprint", "key.pem").strip(),
        public,
        False,
    )
    grant = cli.text(
        "jwt", "--key", "key.pem", "--id-jag", "--issuer", "me", "--audience", "api", "--claims", '{"sub": "s"}'
    )
    verifier = Verifier(jwt={"issuer": "me", "audience": "api", "jwks": jwks, "profile": "id_jag"})
    assert [outcome(verifier, bearer(grant)) for _ in range(2)] == ["admitted", "replayed"]


def test_signup_asks_for_the_code_and_asks_again_after_a_wrong_one(cli, sandbox, verifier):
    base = sandbox.config["auth_md"]["base_url"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(["doorward", "signup", base], text=True, **pipes) as process:
        print("user@example.test\nwrong", file=process.stdin, flush=True)
        assert any("Wrong code" in line for line in process.stderr)
        account = json.loads(process.communicate(sandbox.control("inbox")[0]["code"] + "\n")[0])
    assert verifier.verify("GET", URL, bearer(account["credential"])).owner == "user@example.test"
    assert cli.json("auth-md", "introspect", base, "-", input=account["credential"])["scopes"] == ["read", "write"]
    cli.text("auth-md", "revoke", base, account["credential"])
    assert "not active" in cli.failure("auth-md", "introspect", base, account["credential"])
    assert "claim_token" in cli.failure("signup", base, "--email", "user@example.test", input="")


def test_the_single_steps_of_auth_md(cli, sandbox):
    base = sandbox.config["auth_md"]["base_url"]
    claim_token = cli.json("auth-md", "register", base)["claim_token"]
    cli.text("auth-md", "claim", base, claim_token, "user@example.test")
    assert cli.json("auth-md", "complete", base, claim_token, sandbox.control("inbox")[0]["code"])["status"] == "active"
    assert cli.json("auth-md", "verified", base, sandbox.token(issuer="platform"))["credential"].startswith("nf_live_")
    assert cli.json("auth-md", "webhook", sign_webhook("s", "[1]"), "[1]", "--secret", "s") == [1]


def test_moltbook_mlm_and_api_keys(cli, sandbox):
    bot = {"MOLTBOOK_API_KEY": sandbox.control("moltbook_bot", reputation=9)["api_key"]}
    token = cli.json("moltbook", "token", "--audience", "a.test", more=bot)["identity_token"]
    assert cli.json("moltbook", "verify", token, "--audience", "a.test")["identity"]["reputation"] == 9
    assert "audience_required" in cli.failure("moltbook", "verify", token)

    cli.json(
        "mlm",
        "provider",
        "app",
        "--issuer-url",
        "https://a.test",
        "--jwks-uri",
        "https://a.test/k",
        "--audience",
        "api://sandbox",
    )
    tokens = cli.json("mlm", "exchange", "app", sandbox.token({"iss": "https://a.test"}))
    access_token = cli.json("mlm", "refresh", tokens["refreshToken"])["accessToken"]
    assert cli.json("mlm", "validate", access_token)["userId"] == cli.json("mlm", "me", access_token)["id"]
    assert len(cli.json("mlm", "request", "GET", "/api/v1/users")["users"]) == 1

    made = cli.json("keygen", "api-key", "acme", "--environment", "sandbox")
    verifier = Verifier(api_keys={"environment": "sandbox", "keys": [{"name": "ci", "sha256": made["sha256"]}]})
    assert outcome(verifier, {"x-tenant-api-key": made["key"]}) == "admitted"


def test_the_sandbox_says_that_it_is_a_stand_in_and_hands_out_credentials():
    with (
        serve(["doorward", "sandbox", "--port", "{port}"]) as server,
        httpx.Client(base_url=server.url, trust_env=False) as client,
    ):
        assert "stand-in" in client.get("/").text
        assert "stand-in" in client.get("/api/status").headers["X-Doorward-Sandbox"]
        headers = client.post("/sandbox/headers", json={"kind": "jwt_dpop", "url": URL}).json()
        assert outcome(Verifier(**client.get("/sandbox/config").json()), headers) == "admitted"
        assert "cannot listen" in run("doorward", "sandbox", "--port", server.port, check=False).stderr
