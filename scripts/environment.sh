# shellcheck shell=bash
# Sourced by every script: where things are built, and the steps that build them. Each step does only what is missing.

set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=${DOORWARD_BUILD_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/doorward}
export DOORWARD_BUILD_DIR=$BUILD
if [[ ${DOORWARD_SHIPPING:-} ]]; then
  export CARGO_TARGET_DIR=$BUILD/shipping
  unset CARGO_PROFILE_RELEASE_LTO CARGO_PROFILE_RELEASE_CODEGEN_UNITS
else
  export CARGO_TARGET_DIR=$BUILD/target CARGO_PROFILE_RELEASE_LTO=false CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16
fi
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

# Runs a command that compiles for phones, in a folder of its own. ARM has only the serial arithmetic.
for_phones() {
  local flags=(--cfg doorward_portable --cfg 'curve25519_dalek_backend="serial"')
  # With frame pointers, the tables for unwinding are a third shorter.
  flags+=(-C force-frame-pointers=yes)
  # Each place that can panic holds its file's path.
  flags+=(--remap-path-prefix "${CARGO_HOME:-$HOME/.cargo}/registry/src=")
  CARGO_TARGET_DIR=$BUILD/portable RUSTDOCFLAGS="--cfg doorward_portable" CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f' && echo "${flags[*]}") "$@"
}

# Prints the folder of the library for Kotlin and Swift. With DOORWARD_PORTABLE it is the one for phones, built for this machine.
uniffi_libraries() {
  [[ ${DOORWARD_PORTABLE:-} ]] || { echo "$CARGO_TARGET_DIR/release" && return; }
  for_phones cargo build --profile phone --locked --package doorward-uniffi >&2 && echo "$BUILD/portable/phone"
}

# Takes kotlin or swift, and writes that language's source to $BUILD/generated/<language>.
generate() {
  # From the static library, since the shared one is stripped of what the generator reads.
  unoptimised cargo run --quiet --release --locked --package doorward-bindgen -- generate --no-format \
    --metadata-no-deps --language "$1" --out-dir "$BUILD/generated/$1" "$CARGO_TARGET_DIR/release/libdoorward_uniffi.a"
  # uniffi has no hook for when the library is loaded, so one call is added to its own set-up.
  local source=$BUILD/generated/$1/Doorward.swift
  [[ $1 == swift ]] || source=$BUILD/generated/$1/doorward/doorward.kt
  awk '{ print } /^ *uniffiCallback(Init|Interface)HttpTransport[.(]/ { print "setUpLibrary()"; found++ }
    END { exit found != 1 }' "$source" >"$source.new"
  mv "$source.new" "$source"
}
