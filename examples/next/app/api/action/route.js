import { Verifier } from 'doorward'
import { requireAgent } from 'doorward/fetch'

const admit = requireAgent(Verifier.fromFile(process.env.DOORWARD_CONFIG))

export async function POST(request) {
  const agent = await admit(request)
  if (agent instanceof Response) return agent
  const { message } = await request.json()
  return Response.json({ id: agent.id, did: message })
}
