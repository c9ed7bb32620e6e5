# shellcheck shell=bash
# Sourced by every script: where things are built, and the steps that build them. Each step does only what is missing.

set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=${DOORWARD_BUILD_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/doorward}
export DOORWARD_BUILD_DIR=$BUILD
export CARGO_TARGET_DIR=$BUILD/target
[[ ${DOORWARD_SHIPPING:-} ]] || export CARGO_PROFILE_RELEASE_LTO=false CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16
export PATH=$BUILD/bin:$BUILD/venv/bin:$ROOT/node_modules/.bin:$PATH:/usr/sbin
export PYTHONPATH=$ROOT/python PYTHONPYCACHEPREFIX=$BUILD/pycache RUFF_CACHE_DIR=$BUILD/ruff MYPY_CACHE_DIR=$BUILD/mypy
export PYO3_PYTHON=$BUILD/venv/bin/python PYO3_BUILD_EXTENSION_MODULE=1
if [[ $OSTYPE == darwin* ]]; then SHARED_LIBRARY=dylib; else SHARED_LIBRARY=so; fi
unset PYTHONDONTWRITEBYTECODE
cd "$ROOT"

# Removed first, since writing over a library that a process has loaded crashes that process.
replace() {
  cmp -s "$1" "$2" && return
  mkdir -p "$(dirname "$2")"
  rm -f "$2"
  cp "$1" "$2"
}

set_up_python() {
  cmp -s tests/requirements.txt "$BUILD/venv/requirements.txt" && return
  [[ -x $BUILD/venv/bin/python ]] || python3 -m venv "$BUILD/venv"
  "$BUILD/venv/bin/python" -m pip install --quiet --disable-pip-version-check --requirement tests/requirements.txt
  cp tests/requirements.txt "$BUILD/venv/requirements.txt"
}

# Takes the folder of a package.json.
set_up_node() {
  cmp -s "$1/package-lock.json" "$1/node_modules/.installed" && return
  (cd "$1" && npm ci --ignore-scripts --no-audit --no-fund --loglevel error)
  cp "$1/package-lock.json" "$1/node_modules/.installed"
}

# The command and the three libraries in one build, each then put where its package looks for it.
build() {
  set_up_python
  set_up_node .
  cargo build --release --locked --package doorward-cli --package doorward-python --package doorward-node --package doorward-uniffi
  node node/build.mjs --no-native
  local built=$CARGO_TARGET_DIR/release
  replace "$built/doorward" "$BUILD/bin/doorward"
  replace "$built/libdoorward_python.$SHARED_LIBRARY" python/doorward/_native.abi3.so
  replace "$built/libdoorward_node.$SHARED_LIBRARY" "$(node --print 'require("./node/dist/platform.js").nativePath()')"
}

# Runs a command whose Rust is compiled without optimisation, which takes a third of the time, in a folder of its own.
unoptimised() {
  CARGO_TARGET_DIR=$BUILD/unoptimised CARGO_PROFILE_RELEASE_OPT_LEVEL=0 "$@"
}

# Takes kotlin or swift, and writes that language's source to $BUILD/generated/<language>.
generate() {
  # From the static library, since the shared one is stripped of what the generator reads.
  unoptimised cargo run --quiet --release --locked --package doorward-bindgen -- generate --no-format \
    --metadata-no-deps --language "$1" --out-dir "$BUILD/generated/$1" "$CARGO_TARGET_DIR/release/libdoorward_uniffi.a"
}
