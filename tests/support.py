"""What the Python tests of every suite share."""

import base64
import json
import os
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from datetime import datetime, timedelta, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from servers import serve

from doorward import AuthError, MlauthRegistry, MlauthSigner

ROOT = Path(__file__).parent.parent
BUILD = Path(os.environ["DOORWARD_BUILD_DIR"])
URL = "https://api.example.test/things"


def shared(path):
    if "DOORWARD_SHARED" not in os.environ:
        pytest.skip("needs DOORWARD_SHARED")
    return Path(os.environ["DOORWARD_SHARED"], path)


def need(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {program}")


def run(*command, check=True, **options):
    options["env"] = {**os.environ, **{name: str(value) for name, value in options.get("env", {}).items()}}
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=1500, **options)
    assert done.returncode == 0 or not check, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done


def admit(verifier, signer, method="GET", url=URL, body=b"", **options):
    return verifier.verify(method, url, signer.headers(method, url, body), body, **options)


def outcome(verifier, headers, method="GET", url=URL, body=None, **options):
    """`admitted`, or the code of the refusal."""
    try:
        verifier.verify(method, url, headers, body, **options)
    except AuthError as error:
        return error.code
    return "admitted"


def attempt(verifier, signer, **options):
    return outcome(verifier, signer.headers("GET", URL), **options)


@contextmanager
def refused(code, status=None, says=""):
    caught = SimpleNamespace()
    with pytest.raises(AuthError) as raised:
        yield caught
    caught.error = raised.value
    assert (raised.value.code, raised.value.status) == (code, status or raised.value.status), raised.value.message
    assert says in raised.value.message


def later(secs):
    return datetime.now(timezone.utc) + timedelta(seconds=secs)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def registered(sandbox, name=None):
    signer = MlauthSigner.generate(name)
    MlauthRegistry(sandbox.url).register(signer.key.public_key, signer.dumbname)
    return signer


def calls(sandbox, service):
    return sandbox.control("calls")[service]


def b64(data):
    data = data if isinstance(data, bytes) else json.dumps(data).encode()
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def unb64(text):
    return json.loads(base64.urlsafe_b64decode(text + "=" * (-len(text) % 4)))


@contextmanager
def scripted(answer, tls=None):
    """A loopback server. `answer` gives each request (status, body), perhaps with headers, or None to hang up."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            raw = self.rfile.read(int(self.headers.get("content-length") or 0))
            request = SimpleNamespace(method=self.command, path=self.path, headers=self.headers, body=raw)
            request.json = json.loads(raw) if raw.startswith(b"{") else None
            seen.append(request)
            reply = answer(request) if callable(answer) else answer
            if reply is None:
                return
            status, body, *headers = reply
            data = body if isinstance(body, bytes) else json.dumps(body).encode()
            self.send_response(status)
            for name, value in {**dict(*headers), "Content-Length": len(data), "Connection": "close"}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(data)

        do_GET = do_POST = do_CONNECT = respond

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 256

        def handle_error(self, *_):
            pass

    with Server(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield SimpleNamespace(url=f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}", seen=seen)
        finally:
            server.shutdown()


def in_turn(*replies):
    """An answer for `scripted` that gives each reply once, and the last from then on."""
    left = list(replies)
    return lambda _: left.pop(0) if len(left) > 1 else left[0]


def need_language(language):
    if language not in os.environ.get("DOORWARD_LANGUAGES", "rust python node"):
        pytest.skip(f"needs `tests/run {language}` in the same run")


def redis(folder, *options, port=0):
    need("redis-server")
    listening = () if "--tls-port" in options else ("--port", "{port}")
    return serve(
        ["redis-server", "--bind", "127.0.0.1", "--dir", folder, "--save", "", *listening, *options], port=port
    )


def local_authority(folder):
    """The paths of a new certificate authority, and of a certificate and a key for 127.0.0.1 under it."""
    new = ("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1")
    run(*new, "-subj", "/CN=Test CA", "-keyout", "ca.key", "-out", "ca.pem", cwd=folder)
    leaf = ("-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE")
    run(
        *new,
        "-subj",
        "/CN=leaf",
        "-CA",
        "ca.pem",
        "-CAkey",
        "ca.key",
        *leaf,
        "-keyout",
        "key.pem",
        "-out",
        "cert.pem",
        cwd=folder,
    )
    return folder / "ca.pem", folder / "cert.pem", folder / "key.pem"


def samples(page):
    """The language and the text of each code block."""
    return re.findall(r"^```(\w+)\n(.*?)^```$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
