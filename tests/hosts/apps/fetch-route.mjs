// The table's one route for a Fetch-style host. Hono imports it, and Next.js takes it as a catch-all route.
import { setTimeout as sleep } from 'node:timers/promises'
import { Verifier } from 'doorward'
import { requireAgent } from 'doorward/fetch'

let admit

export async function POST(request) {
  admit ??= requireAgent(Verifier.fromFile(process.env.DOORWARD_CONFIG))
  const read = async () => JSON.parse((await request.text()) || '{}')
  const early = request.url.includes('/before/') ? await read() : undefined
  const agent = await admit(request)
  if (agent instanceof Response) return agent
  await sleep(1000 * Number(request.headers.get('x-wait') ?? 0))
  return Response.json({ id: agent.id, did: (early ?? (await read())).message ?? '' })
}

export const GET = POST
