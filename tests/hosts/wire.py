"""Clients that send a request exactly as it is written. Each takes several, to be sent at once on one connection."""

import base64
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from urllib.parse import parse_qs, unquote

import h2.connection
import h2.events

# Anything slower has hung.
TIMEOUT_SECS = 20


@dataclass
class Call:
    method: str
    target: str
    headers: dict = field(default_factory=dict)
    body: bytes = b""
    chunked: bool = False

    def head(self):
        framing = {"content-type": "application/json"} if self.method == "POST" else {}
        if self.method == "POST" and not self.chunked:
            framing["content-length"] = str(len(self.body))
        return {**framing, **{name.lower(): value for name, value in self.headers.items()}}

    def chunks(self):
        middle = len(self.body) // 2
        return [part for part in (self.body[:middle], self.body[middle:]) if part]


def http1(port, calls):
    with socket.create_connection(("127.0.0.1", port), TIMEOUT_SECS) as connection, connection.makefile("rb") as stream:
        for call in calls:
            head, body = {"host": f"127.0.0.1:{port}", **call.head()}, call.body
            if call.chunked:
                head["transfer-encoding"] = "chunked"
                body = b"".join(b"%x\r\n%b\r\n" % (len(part), part) for part in [*call.chunks(), b""])
            lines = [f"{call.method} {call.target} HTTP/1.1", *(f"{name}: {value}" for name, value in head.items())]
            connection.sendall("\r\n".join([*lines, "", ""]).encode() + body)
        return [_read_response(stream) for _ in calls]


def _read_response(stream):
    status, headers = int(stream.readline().split()[1]), http.client.parse_headers(stream)
    if "content-length" in headers:
        return status, stream.read(int(headers["content-length"]))
    body = b""
    while size := int(stream.readline(), 16):
        body += stream.read(size + 2)[:-2]
    stream.readline()
    return status, body


def http2(port, calls):
    """A chunked call is one with no length."""
    session, replies, ended = h2.connection.H2Connection(), {}, set()
    session.initiate_connection()
    for call in calls:
        stream = session.get_next_available_stream_id()
        pseudo = {":method": call.method, ":scheme": "http", ":authority": f"127.0.0.1:{port}", ":path": call.target}
        session.send_headers(stream, [*pseudo.items(), *call.head().items()], end_stream=call.method == "GET")
        if call.method != "GET":
            for part in call.chunks():
                session.send_data(stream, part)
            session.end_stream(stream)
        replies[stream] = [None, b""]
    with socket.create_connection(("127.0.0.1", port), TIMEOUT_SECS) as connection:
        while len(ended) < len(calls):
            connection.sendall(session.data_to_send())
            received = connection.recv(1 << 16)
            assert received, "the server hung up"
            for event in session.receive_data(received):
                if isinstance(event, h2.events.ResponseReceived):
                    replies[event.stream_id][0] = int(dict(event.headers)[b":status"])
                elif isinstance(event, h2.events.DataReceived):
                    replies[event.stream_id][1] += event.data
                elif isinstance(event, h2.events.StreamEnded):
                    ended.add(event.stream_id)
    return list(replies.values())


def function_url(port, calls):
    """Version 2 of Lambda's event, which keeps the path and the query as they were sent."""

    def event(call):
        path, _, query = call.target.partition("?")
        about = {"method": call.method, "path": unquote(path), "sourceIp": "127.0.0.1"}
        return {"version": "2.0", "rawPath": path, "rawQueryString": query, "requestContext": {"http": about}}

    return _invoke(port, calls, event)


def rest_api(port, calls):
    """Version 1, which holds the query decoded in a table of its own order, and leaves out the body's length."""

    def event(call):
        path, _, query = call.target.partition("?")
        table = dict(sorted(parse_qs(query, keep_blank_values=True).items()))
        headers = {name: value for name, value in _headers(port, call).items() if name != "content-length"}
        return {
            "resource": "/{proxy+}",
            "httpMethod": call.method,
            "path": path,
            "headers": headers,
            "multiValueHeaders": {name: [value] for name, value in headers.items()},
            "multiValueQueryStringParameters": table or None,
            "requestContext": {"identity": {"sourceIp": "127.0.0.1"}},
        }

    return _invoke(port, calls, event)


def _headers(port, call):
    return {"host": f"127.0.0.1:{port}", **call.head()}


def _invoke(port, calls, make_event):
    def invoke(call):
        body = {"body": base64.b64encode(call.body).decode(), "isBase64Encoded": True} if call.body else {}
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT_SECS)
        connection.request("POST", "/", json.dumps({"headers": _headers(port, call), **body, **make_event(call)}))
        result = json.load(connection.getresponse())
        connection.close()
        return result["statusCode"], result["body"].encode()

    with ThreadPoolExecutor() as pool:
        return list(pool.map(invoke, calls))
