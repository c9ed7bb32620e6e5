import json
import os

import pytest

from doorward import Verifier

pytest.register_assert_rewrite("support")


def pytest_runtest_logreport(report):
    """tests/run ends with a list of these."""
    if report.skipped and "DOORWARD_SKIPS" in os.environ:
        with open(os.environ["DOORWARD_SKIPS"], "a") as skips:
            print(f"{report.fspath}: {report.longrepr[2].removeprefix('Skipped: ')}", file=skips)


@pytest.fixture
def sandbox(doorward_sandbox):
    return doorward_sandbox


@pytest.fixture
def verifier(sandbox):
    return Verifier(**sandbox.config)


@pytest.fixture
def config_file(sandbox, tmp_path):
    path = tmp_path / "doorward.json"
    path.write_text(json.dumps(sandbox.config))
    return path


@pytest.fixture(autouse=True)
def _no_vendor_variables(monkeypatch):
    """A developer's own keys and addresses must not reach a test."""
    for name in ("APP_KEY", "API_KEY", "SANDBOX_API_KEY", "AUDIENCE", "BASE_URL"):
        for vendor in ("MOLTBOOK", "MLM", "MLAUTH"):
            monkeypatch.delenv(f"{vendor}_{name}", raising=False)
