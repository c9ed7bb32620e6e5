/** What to give `next`: Express takes a falsy error, or the word "route", as leave to go on. */
export function asError(error: unknown): Error {
  return error instanceof Error ? error : new Error(String(error))
}
