import { existsSync } from 'node:fs'
import { nativePath, platform } from './platform.js'

/** One of the core's objects. */
export type Handle = { readonly handle: unique symbol }
export type Returned = string | Buffer | Handle

interface NativeModule {
  verify(
    verifier: Handle,
    head: string,
    body?: Uint8Array,
    payload?: string,
    nowMs?: number,
    route?: Handle,
    earlier?: Handle,
  ): Handle | Promise<Handle>
  needs(verifier: Handle, head: string, body?: Uint8Array, earlier?: Handle): number
  outcome(decision: Handle): string
  report(decision: Handle): string | null
  call(operation: string, handles: Handle[], named: string, data: Uint8Array): Returned
  callAsync(operation: string, handles: Handle[], named: string, data: Uint8Array): Promise<Returned>
  claims(decision: Handle): string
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
