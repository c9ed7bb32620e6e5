"""The proxy variables, beside curl. Each proxy is on loopback and leads only to the test's own server."""

import os
import select
import socket
import socketserver
import threading
from contextlib import contextmanager

import pytest

from doorward import JwtSigner, PrivateKey, Verifier
from support import URL, attempt, need, refused, run, scripted

HOST = "keycloak.invalid"
SIGNER = JwtSigner(PrivateKey.generate("P-256"), issuer=f"http://{HOST}:8080", audience="api", subject="agent")


@pytest.fixture(autouse=True)
def _no_proxy_of_the_machine(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


def verifier_of(keys_at):
    entry = {"issuer": f"http://{HOST}:8080", "audience": "api", "jwks_url": keys_at}
    return Verifier(jwt=entry, http={"plain_http_hosts": [f"{HOST}:8080"]})


@contextmanager
def tunnel_to(server):
    class Tunnel(socketserver.StreamRequestHandler):
        def handle(self):
            while self.rfile.readline().strip():
                pass
            self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            with socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2]))) as onward:
                other = {self.request: onward, onward: self.request}
                while data := (ready := select.select([*other], [], [])[0][0]).recv(65536):
                    other[ready].sendall(data)

    with socketserver.TCPServer(("127.0.0.1", 0), Tunnel) as proxy:
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_address[1]}"


def test_a_listed_host_is_reached_over_plain_http(monkeypatch):
    with scripted((200, SIGNER.key_set.to_json())) as issuer, tunnel_to(issuer) as proxy:
        monkeypatch.setenv("http_proxy", proxy)
        assert attempt(verifier_of(f"http://{HOST}:8080/keys"), SIGNER) == "admitted"
    assert issuer.seen[0].headers["Host"] == f"{HOST}:8080"


@pytest.mark.parametrize(
    ("scheme", "names"),
    [
        ("https", ["https_proxy", "HTTPS_PROXY"]),
        ("https", ["ALL_PROXY", "HTTPS_PROXY"]),
        ("https", ["http_proxy", "all_proxy"]),
        ("https", ["ALL_PROXY", "all_proxy"]),
        ("http", ["HTTP_PROXY", "ALL_PROXY"]),
        ("http", ["https_proxy", "http_proxy"]),
    ],
)
def test_of_two_variables_the_one_that_curl_takes_is_taken(monkeypatch, scheme, names):
    need("curl")
    url = f"{scheme}://{HOST}:8080/keys"
    with scripted((502, {})) as first, scripted((502, {})) as second:
        for name, proxy in zip(names, (first, second), strict=True):
            monkeypatch.setenv(name, proxy.url.removeprefix("http://"))
        run("curl", "--silent", url, check=False)
        assert attempt(verifier_of(url), SIGNER) == "unavailable"
    assert sorted([len(first.seen), len(second.seen)]) == [0, 2]


def test_an_unusable_proxy_is_an_outage_that_names_its_variable(monkeypatch, caplog):
    monkeypatch.setenv("HTTPS_PROXY", "ftp://ann:hunter2@127.0.0.1:1")
    with refused("unavailable", 503):
        verifier_of(f"https://{HOST}/keys").verify("GET", URL, SIGNER.headers("GET", URL))
    assert "HTTPS_PROXY" in caplog.text
    assert "hunter2" not in caplog.text
