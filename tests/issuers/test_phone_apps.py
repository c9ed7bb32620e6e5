"""The Kotlin and Swift examples sign in at oidc-provider, which demands nonces, and call the FastAPI example."""

import json
import shutil
import subprocess

import pytest
from issuers import as_ann, oidc_provider, web
from servers import COMMANDS, free_port, serve

from support import BUILD, ROOT, need_language, run


@pytest.fixture(params=["kotlin", "swift"])
def command(request, tmp_path):
    need_language(request.param)
    if request.param == "swift":
        return lambda *arguments: [ROOT / "scripts/with-swift", BUILD / "swift/example/debug/Example", *arguments]
    project = shutil.copytree(ROOT / "examples/kotlin", tmp_path / "example")
    maven = ["mvn", "--batch-mode", "--quiet", "--file", project / "pom.xml"]
    run(*maven, "compile")
    return lambda *arguments: [*maven, "exec:java", f"-Dexec.args={' '.join(map(str, arguments))}"]


def use(command):
    """Plays the person. It gives whether they were asked to sign in, and the last thing that the app said."""
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as app:
        first = app.stdout.readline()
        _, is_asked, url = first.strip().partition("it ends at: ")
        rest, _ = app.communicate(f"{as_ann(url)}\n" if is_asked else "", timeout=60)
    assert "JNA:" not in first + rest
    return bool(is_asked), rest if is_asked else first + rest


def test_the_example_signs_in_once_and_its_token_works_with_its_key_alone(command, tmp_path):
    port, phone, thief = free_port(), tmp_path / "phone", tmp_path / "thief"
    with oidc_provider(nonces=True) as issuer:
        entry = {
            "issuer": issuer.url,
            "audience": f"http://127.0.0.1:{port}",
            "require_dpop": True,
            "owner_claim": "sub",
        }
        (tmp_path / "config.json").write_text(json.dumps({"jwt": entry}))
        with serve(COMMANDS["FastAPI"], {"DOORWARD_CONFIG": tmp_path / "config.json"}, port) as api:
            admitted = f'200 {{"id":"jwt:{issuer.url}#ann","owner":"ann","owner_verified":true}}'
            is_asked, said = use(command(issuer.url, api.url, phone))
            assert (is_asked, admitted in said) == (True, True), said

            thief.mkdir()
            shutil.copy(phone / "refresh-token", thief)
            _, said = use(command(issuer.url, api.url, thief))
            assert "must sign in again" in said, said

            is_asked, said = use(command(issuer.url, api.url, phone, "sign-out"))
            assert (is_asked, admitted in said) == (False, True), said
            assert (phone / "refresh-token").read_text() == ""
            assert len(web.get(f"{issuer.url}/issued").json()) == 2
