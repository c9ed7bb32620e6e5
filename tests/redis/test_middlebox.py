"""A proxy that forgets its connections, or only loses the replies on them."""

import socket
import socketserver
import threading
from contextlib import suppress
from select import select

import pytest
from topologies import LIMIT

from doorward import AgentIdSigner, Verifier
from support import admit


class Middlebox(socketserver.ThreadingTCPServer):
    daemon_threads = True
    # Raising it cuts off the connections that are open now.
    generation = 0


@pytest.mark.parametrize("requests_get_through", [False, True])
def test_a_forgotten_connection_costs_no_503_and_no_second_count(start, requests_get_through):
    redis = start()

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            born = box.generation
            with socket.create_connection(("127.0.0.1", redis.port)) as upstream, suppress(OSError):
                while data := (source := select([self.request, upstream], [], [])[0][0]).recv(65536):
                    if born == box.generation or (requests_get_through and source is self.request):
                        (upstream if source is self.request else self.request).sendall(data)

    with Middlebox(("127.0.0.1", 0), Relay) as box:
        threading.Thread(target=box.serve_forever, args=(0.01,), daemon=True).start()
        store = {"redis_url": f"redis://127.0.0.1:{box.server_address[1]}"}
        verifier, agent = Verifier(agent_id={}, policy=LIMIT, store=store), AgentIdSigner.generate()
        remaining = []
        for _ in range(2):
            remaining.append(admit(verifier, agent).response_headers["X-RateLimit-Remaining"])
            box.generation += 1
        box.shutdown()
    assert remaining == ["999999", "999998"]
