import json

import pytest

from doorward import Verifier

pytest.register_assert_rewrite("support")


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
    for name in ("APP_KEY", "API_KEY", "AUDIENCE", "BASE_URL"):
        for vendor in ("MOLTBOOK", "MLM", "MLAUTH"):
            monkeypatch.delenv(f"{vendor}_{name}", raising=False)
