"""A loopback server for the Swift tests. It prints its URL, and each request's path says how to answer it.

`/seen` gives what it has been sent, with whether each request had a credential.
"""

import base64
import gzip
import json
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

TOKEN = b'{"access_token": "granted", "token_type": "Bearer", "expires_in": 600}'
NONCE = {"WWW-Authenticate": 'DPoP error="use_dpop_nonce"', "DPoP-Nonce": "n-1"}
seen = []


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/seen":
            return self.reply(200, body=json.dumps(seen).encode())
        body = self.rfile.read(int(self.headers.get("content-length", 0))).decode()
        headers = {name.lower(): value for name, value in self.headers.items()}
        seen.append({"method": self.command, "path": self.path, "headers": headers, "body": body})
        _, action, rest = [*self.path.split("/", 2), ""][:3]
        proof = base64.urlsafe_b64decode(headers.get("dpop", "..").split(".")[1] + "==")
        match action:
            case "302" | "303" | "307":
                return self.reply(int(action), {"Location": unquote(rest), "Set-Cookie": "crumb=1; Path=/"})
            case "loop":
                return self.reply(302, {"Location": "/loop"})
            case "nonce" if b"n-1" in proof:
                return self.reply(200)
            case "nonce" | "never":
                return self.reply(401, NONCE)
            case "ended":
                return self.reply(400, body=b"ended")
            case "refused":
                return self.reply(401, {"WWW-Authenticate": 'Basic realm="x"'}, b'{"error": "invalid_client"}')
            case "gzip":
                return self.reply(200, {"Content-Encoding": "gzip"}, gzip.compress(TOKEN + b" " * int(rest)))
            case "endless" | "drip":
                return self.stream(0.05 if action == "drip" else 0)
        return self.reply(200, body=TOKEN)

    do_POST = do_GET

    def reply(self, status, headers=(), body=b""):
        self.send_response(status)
        for name, value in {**dict(headers), "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def stream(self, pause):
        self.send_response(200)
        self.end_headers()
        with suppress(OSError):
            while self.wfile.write(b" " * (1 if pause else 4096)):
                time.sleep(pause)


server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
print(f"http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
