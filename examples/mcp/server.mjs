// An MCP server whose tools know which agent is calling.
//
//   DOORWARD_CONFIG=doorward.toml PORT=3000 node server.mjs
import { createMcpExpressApp } from '@modelcontextprotocol/express'
import { NodeStreamableHTTPServerTransport } from '@modelcontextprotocol/node'
import { McpServer } from '@modelcontextprotocol/server'
import { Verifier } from 'doorward'
import { discovery } from 'doorward/express'
import { agentOf, requireAgent } from 'doorward/mcp'

const verifier = Verifier.fromFile(process.env.DOORWARD_CONFIG)
const app = createMcpExpressApp()
app.use(discovery(verifier))

app.post('/mcp', requireAgent(verifier, { tools: { erase: { scopes: ['write'] } } }), async (req, res) => {
  const server = new McpServer({ name: 'example', version: '1.0.0' })
  server.registerTool('whoami', {}, (context) => ({ content: [{ type: 'text', text: agentOf(context).id }] }))
  server.registerTool('erase', {}, () => ({ content: [{ type: 'text', text: 'erased' }] }))
  const transport = new NodeStreamableHTTPServerTransport({ sessionIdGenerator: undefined })
  res.on('close', () => server.close())
  await server.connect(transport)
  await transport.handleRequest(req, res, req.body)
})

app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1')
