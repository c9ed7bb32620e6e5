// Builds what the package ships: node/dist, and this platform's module in node/native.
// With --no-native it leaves node/native as it is, for a release that has gathered every platform's.
import { execFileSync } from 'node:child_process'
import { copyFileSync, mkdirSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const require = createRequire(import.meta.url)
const here = dirname(fileURLToPath(import.meta.url))

rmSync(join(here, 'dist'), { recursive: true, force: true })
const tsc = join(dirname(require.resolve('typescript/package.json')), 'bin', 'tsc')
execFileSync(process.execPath, [tsc, '--project', here], { stdio: ['ignore', 2, 2] })

if (!process.argv.includes('--no-native')) {
  const { nativePath } = require('./dist/platform.js')
  mkdirSync(dirname(nativePath()), { recursive: true })
  // Removed first, since writing over a library that a process has loaded crashes that process.
  rmSync(nativePath(), { force: true })
  copyFileSync(buildNative(), nativePath())
}

function buildNative() {
  const command = ['build', '--release', '--locked', '-p', 'doorward-node', '--message-format=json-render-diagnostics']
  try {
    const log = execFileSync('cargo', command, { cwd: here, stdio: ['ignore', 'pipe', 2], maxBuffer: 1 << 28 })
    const messages = log.toString().trim().split('\n').map(JSON.parse)
    return messages.findLast((message) => message.target?.name === 'doorward_node').filenames[0]
  } catch (error) {
    if (error.code !== 'ENOENT') throw error
    throw new Error('Building Doorward from source needs Rust and a C compiler: https://rustup.rs')
  }
}
