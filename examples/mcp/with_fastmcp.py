"""The same server as server.py, built with FastMCP.

DOORWARD_CONFIG=doorward.toml uvicorn with_fastmcp:app
"""

import os

from fastmcp import FastMCP
from fastmcp.server.dependencies import get_http_request

from doorward import Verifier
from doorward.mcp import AgentMiddleware

verifier = Verifier.from_file(os.environ["DOORWARD_CONFIG"])
server = FastMCP("example")


@server.tool
def whoami() -> str:
    return str(get_http_request().state.agent.id)


@server.tool
def erase() -> str:
    return "erased"


app = AgentMiddleware(server.http_app(), verifier, discovery=True, tools={"erase": {"scopes": ["write"]}})
