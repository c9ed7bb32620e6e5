// The official TypeScript client: `node mcp-client.mjs URL ISSUER TOOL...` prints what each tool says.
import { Client, ClientCredentialsProvider, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'

const [url, issuer, ...tools] = process.argv.slice(2)
const secrets = { clientId: 'helper', clientSecret: 'helper-secret', expectedIssuer: issuer }
const client = new Client({ name: 'test', version: '1.0.0' })
const authProvider = new ClientCredentialsProvider(secrets)
await client.connect(new StreamableHTTPClientTransport(new URL(url), { authProvider }))
for (const name of tools) console.log((await client.callTool({ name })).content[0].text)
await client.close()
