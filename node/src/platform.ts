import { readFileSync } from 'node:fs'
import { join } from 'node:path'

/** Such as `linux-x64-musl` or `darwin-arm64`. */
export function platform(): string {
  return `${process.platform}-${process.arch}${isMusl() ? '-musl' : ''}`
}

export function nativePath(): string {
  return join(__dirname, '..', 'native', `doorward.${platform()}.node`)
}

function isMusl(): boolean {
  if (process.platform !== 'linux') return false
  try {
    return readFileSync('/proc/self/maps', 'latin1').includes('/ld-musl-')
  } catch {
    return false
  }
}
