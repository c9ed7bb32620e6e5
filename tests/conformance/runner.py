"""Runs conformance suites against a verifier that speaks the JSON lines of `doorward verify --jsonl`.

  python runner.py 'doorward verify --jsonl --config' [SUITE_PREFIX ...]

The path of a configuration file is appended to the command. Each suite's `routes` play the hosted services on loopback.
core/tests/conformance.rs runs the same suites under `cargo test`.
"""

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

NOT_FOUND = {"status": 404, "reply": {"error": "Not found"}}


def contains(actual, expected):
    """Whether `actual` has all that `expected` names."""
    if isinstance(expected, dict):
        return isinstance(actual, dict) and all(contains(actual.get(k), v) for k, v in expected.items())
    return actual == expected


def serve(routes, calls):
    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            raw = self.rfile.read(int(self.headers.get("content-length") or 0))
            try:
                body = json.loads(raw)
            except ValueError:
                body = None
            headers = {k.lower(): v for k, v in self.headers.items()}
            seen = {"method": self.command, "path": self.path, "headers": headers, "json": body}
            calls.append(self.path)
            route = next((route for route in routes if contains(seen, route["when"])), NOT_FOUND)
            reply = route["reply"]
            data = (reply if isinstance(reply, str) else json.dumps(reply)).encode()
            self.send_response(route.get("status", 200))
            for name, value in {"content-type": "application/json", **route.get("headers", {})}.items():
                self.send_header(name, value)
            self.send_header("content-length", str(len(data)))
            self.send_header("connection", "close")
            self.end_headers()
            self.wfile.write(data)

        do_GET = do_POST = answer

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    return server


def holds(verdict, expect):
    if "identity" in expect:
        return verdict.get("ok") is True and contains(verdict.get("identity"), expect["identity"])
    return (
        verdict.get("ok") is False
        and verdict.get("status") == expect["status"]
        and verdict.get("code") in expect["codes"]
    )


def run_suite(command, suite):
    """Yield (name, problem or None) for each check of one suite."""
    calls = []
    server = serve(suite.get("routes", []), calls)
    base = f"http://127.0.0.1:{server.server_port}"
    requests = "".join(json.dumps(case["request"]) + "\n" for case in suite["cases"])
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "doorward.json")
        config.write_text(json.dumps(suite["config"]).replace("{BASE}", base))
        try:
            done = subprocess.run([*command, config], input=requests, capture_output=True, text=True, timeout=40)
            lines, stderr = done.stdout.split("\n")[:-1], done.stderr
        except (OSError, subprocess.TimeoutExpired) as error:
            lines, stderr = [], str(error)
    server.shutdown()
    server.server_close()
    for index, case in enumerate(suite["cases"]):
        if index >= len(lines):
            yield case["name"], f"no verdict: {stderr.strip()[-200:]}"
        elif holds(json.loads(lines[index]), case["expect"]):
            yield case["name"], None
        else:
            yield case["name"], f"expected {case['expect']}, got {lines[index][:300]}"
    for path, most in suite.get("max_calls", {}).items():
        count = calls.count(path)
        problem = None if lines and count <= most else f"{count} calls, {len(lines)} verdicts"
        yield f"at most {most} calls to {path}", problem


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command")
    parser.add_argument("suites", nargs="*")
    parser.add_argument("--cases", type=Path, default=Path(__file__).parent / "cases")
    args = parser.parse_args()
    passed = failed = 0
    for path in sorted(args.cases.glob("*.json")):
        if args.suites and not path.stem.startswith(tuple(args.suites)):
            continue
        for name, problem in run_suite(shlex.split(args.command), json.loads(path.read_text())):
            if problem:
                print(f"FAIL {path.stem}: {name}: {problem}")
            failed += bool(problem)
            passed += not problem
    print(f"{passed} passed, {failed} failed")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
