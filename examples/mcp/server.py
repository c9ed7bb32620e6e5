"""An MCP server whose tools know which agent is calling.

DOORWARD_CONFIG=doorward.toml uvicorn server:app
"""

import os

from mcp.server.mcpserver import Context, MCPServer

from doorward import Verifier
from doorward.mcp import AgentMiddleware, agent_of

verifier = Verifier.from_file(os.environ["DOORWARD_CONFIG"])
server = MCPServer("example")


@server.tool()
def whoami(context: Context) -> str:
    return agent_of(context).id


@server.tool()
def erase() -> str:
    return "erased"


app = AgentMiddleware(server.streamable_http_app(), verifier, discovery=True, tools={"erase": {"scopes": ["write"]}})
