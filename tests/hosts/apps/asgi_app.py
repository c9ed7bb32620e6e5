"""The table's routes in FastAPI. GUARD is `dependency` or `middleware`. As a script, it runs under Mangum."""

import asyncio
import json
import os
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Annotated

from fastapi import Body, Depends, FastAPI, Request, WebSocket
from mangum import Mangum

from doorward import Verifier
from doorward.asgi import AgentMiddleware
from doorward.fastapi import require_agent

verifier = Verifier.from_file(os.environ["DOORWARD_CONFIG"])
BY_MIDDLEWARE = os.environ["GUARD"] == "middleware"


def routes():
    app = FastAPI()
    agent = Annotated[object, Depends((lambda: None) if BY_MIDDLEWARE else require_agent(verifier))]

    async def answer(request, agent, body):
        await asyncio.sleep(float(request.headers.get("x-wait", 0)))
        return {"id": (agent or request.state.agent).id, "did": body.get("message", "")}

    @app.api_route("/before/{rest:path}", methods=["GET", "POST"])
    async def parsed_first(request: Request, agent: agent, body: Annotated[dict | None, Body()] = None):
        return await answer(request, agent, body or {})

    @app.api_route("/after/{rest:path}", methods=["GET", "POST"])
    async def parsed_later(request: Request, agent: agent):
        return await answer(request, agent, json.loads(await request.body() or "{}"))

    @app.websocket("/socket")
    async def socket(websocket: WebSocket, agent: agent):
        await websocket.accept()
        await websocket.send_text((agent or websocket.state.agent).id)
        await websocket.close()

    return app


def reading_first(app):
    """Puts a middleware that reads the body in front of ours, for the paths that ask for that."""
    reader = FastAPI()
    reader.mount("", app)

    @reader.middleware("http")
    async def read(request, call_next):
        await request.body()
        return await call_next(request)

    async def choose(scope, receive, send):
        await (reader if "/before/" in scope.get("path", "") else app)(scope, receive, send)

    return choose


app = routes()
app.mount("/mounted", routes())
if BY_MIDDLEWARE:
    app = reading_first(AgentMiddleware(app, verifier))


class Invoke(BaseHTTPRequestHandler):
    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["content-length"])))
        result = json.dumps(Mangum(app, lifespan="off")(event, None)).encode()
        self.send_response(200)
        self.end_headers()
        self.wfile.write(result)

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Invoke).serve_forever()
