import { existsSync } from 'node:fs'
import { nativePath, platform } from './platform.js'

/** One of the core's objects. */
export type Handle = { readonly handle: unique symbol }
export type Returned = string | Buffer | Handle

/** The identity's fields or else the refusal, as JSON; the identity; and the decision, as JSON, for a hook. */
export type Verdict = [string, Handle | null, string | null]

export interface NativeVerifier {
  verify(
    head: string,
    body: Uint8Array | undefined,
    payload: string | undefined,
    nowMs: number | undefined,
    policy: Handle | undefined,
    admitted: Handle | undefined,
  ): Verdict | Promise<Verdict>
  needs(head: string, body: Uint8Array | undefined): [body: boolean, bodyIsSigned: boolean, payload: boolean]
}

interface NativeModule {
  Verifier: new (handle: Handle, hasHook: boolean) => NativeVerifier
  call(operation: string, handles: Handle[], named: string, data: Uint8Array): Returned
  callAsync(operation: string, handles: Handle[], named: string, data: Uint8Array): Promise<Returned>
  claims(identity: Handle): string
  runCommand(args: string[]): number
  takeLogs(): ['error' | 'warn' | 'info' | 'debug', string][]
}

function load(): NativeModule {
  if (!existsSync(nativePath())) {
    throw new Error(
      `This copy of Doorward has no native module for ${platform()}. Install it from its git URL on this platform, ` +
        'which builds one and needs Rust. If a bundler moved the package, mark "doorward" as external.',
    )
  }
  return require(nativePath())
}

export const native: NativeModule = load()
