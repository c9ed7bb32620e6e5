"""Starting the example servers on loopback, and stopping them again."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

EXAMPLES = Path(__file__).parent


@dataclass
class Server:
    port: int
    process: subprocess.Popen[bytes]

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def serve(
    command: Sequence[object],
    env: Mapping[str, object] | None = None,
    port: int = 0,
    cwd: Path | None = None,
    start_secs: float = 60,
) -> Iterator[Server]:
    """Runs a command, in which `{port}` stands for a free port, from when it listens to the end of the block."""
    port = port or free_port()
    settings = {name: str(value) for name, value in {"PORT": port, **(env or {})}.items()}
    words = [str(word).replace("{port}", str(port)) for word in command]
    process = subprocess.Popen(words, env={**os.environ, **settings}, cwd=cwd, stdout=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + start_secs
        while not _listens(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{' '.join(words)} did not start")
            time.sleep(0.05)
        yield Server(port, process)
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def uvicorn(folder: Path, app: str) -> list[object]:
    return [sys.executable, "-m", "uvicorn", "--app-dir", folder, app, "--port", "{port}", "--log-level", "warning"]


COMMANDS: dict[str, list[object]] = {
    "FastAPI": uvicorn(EXAMPLES / "fastapi", "app:app"),
    "Express": ["node", EXAMPLES / "express" / "server.mjs"],
}


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
