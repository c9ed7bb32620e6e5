"""Runs the samples in the README and the manual. test_install.py runs the Rust one and those that install."""

import os
import re
import sys
from typing import get_args

import httpx
import pytest
from servers import free_port, serve, uvicorn

from doorward import AgentIdSigner, AuthCode, Verifier
from doorward._codes import ErrorCode
from support import ROOT, run, samples

PAGES = ["README.md", *(f"docs/{page.name}" for page in sorted((ROOT / "docs").glob("*.md")))]
EXAMPLES = {"kotlin": "examples/kotlin/src/main/kotlin", "swift": "examples/swift-app/Sources/Example"}


def of(*languages):
    found = [
        (page, index, sample)
        for page in PAGES
        for index, sample in enumerate(samples(page))
        if sample[0] in languages and page != "docs/getting-started.md"
    ]
    return [pytest.param(*sample, id=f"{page}-{index}") for page, index, sample in found]


@pytest.mark.parametrize(("language", "text"), of("python", "js"))
def test_a_program_runs(language, text, tmp_path):
    (tmp_path / "node_modules").mkdir()
    for name, target in {"doorward": ROOT, "express": ROOT / "node_modules/express"}.items():
        (tmp_path / "node_modules" / name).symlink_to(target)
    program = tmp_path / ("sample.py" if language == "python" else "sample.mjs")
    program.write_text(text)

    if "def test_" in text:
        assert "1 passed" in run("pytest", "-p", "doorward.testing", program, cwd=tmp_path).stdout
    elif '/me"' in text.replace("'", '"') and "sandbox" not in text:
        with serve(uvicorn(tmp_path, "sample:app") if language == "python" else ["node", program]) as server:
            assert httpx.get(f"{server.url}/me", trust_env=False).status_code == 401
            [call] = [text for _, text in samples("README.md") if text.startswith("doorward keygen")]
            printed = run("bash", "-euc", call.replace("8000", str(server.port)), cwd=tmp_path, env={"no_proxy": "*"})
            agent = AgentIdSigner.load(tmp_path / "my-agent")
            assert printed.stdout.endswith(f'{{"id":"agent_id:{agent.fingerprint}"}}')
    else:
        printed = run(
            sys.executable if language == "python" else "node", program, cwd=tmp_path, env={"HOME": tmp_path}
        ).stdout
        promised = re.findall(r"(?:#|//) prints (.*)", text)
        assert promised, "a sample must say what it prints"
        assert printed.splitlines() == promised


@pytest.mark.parametrize(("language", "text"), of("toml"))
def test_a_configuration_loads(language, text, tmp_path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", text):
        monkeypatch.setenv(name, "redis://127.0.0.1:1" if "REDIS" in name else "key")
    (tmp_path / "sample.toml").write_text(text)
    assert Verifier.from_file(tmp_path / "sample.toml").counters()["admitted"] == 0


@pytest.mark.parametrize(("language", "text"), of("kotlin", "swift"))
def test_a_sample_is_the_example_that_its_suite_runs(language, text):
    assert any(text in file.read_text() for file in (ROOT / EXAMPLES[language]).iterdir())


def test_the_command_line_page_runs(tmp_path):
    script = "\n".join(text for language, text in samples("docs/command-line.md") if language == "sh").replace(
        "8787", str(free_port())
    )
    printed = run(
        "bash", "-euc", f"trap 'kill $(jobs -p)' EXIT\n{script}", cwd=tmp_path, env={"HOME": tmp_path, "no_proxy": "*"}
    ).stdout
    assert '"ok": true' in printed


def test_the_readme_has_no_command_that_is_not_run():
    commands = [
        line.split("#")[0].split()[:2]
        for language, text in samples("README.md")
        if language == "sh"
        for line in text.splitlines()
    ]
    installs = [[program, "install"] for program in ("pip", "npm", "cargo")]
    assert commands == [*installs, ["doorward", "keygen"], ["doorward", "sign"], ["examples/demo"], ["tests/run"]]
    assert os.access(ROOT / "examples/demo", os.X_OK)


def test_every_link_and_page_is_there():
    for page in [*PAGES, "CONTRIBUTING.md", "SECURITY.md"]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", (ROOT / page).read_text()):
            assert (ROOT / page).parent.joinpath(target).exists(), (page, target)
    assert [page for page in PAGES[1:] if f"({page})" not in (ROOT / "README.md").read_text()] == []


def test_every_code_is_in_the_manual():
    codes = [*get_args(AuthCode), *get_args(ErrorCode)]
    assert [code for code in codes if f"`{code}`" not in (ROOT / "docs/errors.md").read_text()] == []
