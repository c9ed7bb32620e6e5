// What a Node service would do without Doorward. None of these checks for a replay.
import crypto from 'node:crypto'

/** `key` is a KeyObject, or as in the guide a PEM that is parsed for each request. */
export function mlauth(key) {
  return ({ dumbname, timestamp, signature, message }) => {
    const isFresh = Math.abs(Date.now() - Date.parse(timestamp)) <= 300_000
    const signed = Buffer.from(dumbname + timestamp + message)
    if (!isFresh || !crypto.verify('sha256', signed, key, Buffer.from(signature, 'base64'))) throw new Error('refused')
  }
}

export function agentId(keyOf) {
  return (header) => {
    const { sig, ...token } = JSON.parse(Buffer.from(header.slice('AgentID '.length), 'base64url'))
    const [key, fingerprint] = keyOf(token.publicKeyPem)
    const age = Date.now() - token.timestamp
    if (token.v !== 1 || age < 0 || age > 300_000 || token.fingerprint !== fingerprint) throw new Error('refused')
    const canonical = Buffer.from(JSON.stringify(token, Object.keys(token).sort()))
    if (!crypto.verify(null, canonical, key, Buffer.from(sig, 'base64url'))) throw new Error('bad signature')
  }
}

export function keyAndFingerprint(pem) {
  const key = crypto.createPublicKey(pem)
  return [
    key,
    crypto
      .createHash('sha256')
      .update(key.export({ type: 'spki', format: 'der' }))
      .digest('hex'),
  ]
}
