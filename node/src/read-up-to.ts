/** The bytes of a copy of a body, cut one chunk past `limit`. */
export async function readUpTo(copy: ReadableStream<Uint8Array> | null, limit: number): Promise<Buffer> {
  const stream = copy?.getReader()
  const chunks: Uint8Array[] = []
  for (let length = 0; stream && length <= limit; ) {
    const { done, value } = await stream.read()
    if (done) break
    chunks.push(value)
    length += value.length
  }
  // This is not awaited, since cancelling a copy of a stream settles only once the original is cancelled too.
  stream?.cancel().catch(() => {})
  return Buffer.concat(chunks)
}
