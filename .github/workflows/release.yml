# NOT YET RUN. Only the Linux x64 glibc packages have been built, and not by this workflow.
# It builds the wheels, the sdist and the npm tarball as artifacts. It publishes nothing.
name: Release

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  linux:
    strategy:
      matrix:
        machine:
          - { runner: ubuntu-24.04, arch: x86_64, node: x64 }
          - { runner: ubuntu-24.04-arm, arch: aarch64, node: arm64 }
        libc:
          - { image: manylinux_2_28, suffix: "", flags: "" }
          - { image: musllinux_1_2, suffix: -musl, flags: -C target-feature=-crt-static }
    runs-on: ${{ matrix.machine.runner }}
    steps:
      - uses: actions/checkout@v4
      # Both modules are built in the oldest image that is supported, so that they load on anything newer.
      - run: |
          docker run --rm --volume "$PWD:/src" --workdir /src --env RUSTFLAGS="${{ matrix.libc.flags }}" \
            quay.io/pypa/${{ matrix.libc.image }}_${{ matrix.machine.arch }} bash -euc '
              curl --proto =https --silent --fail https://sh.rustup.rs | sh -s -- -y --profile minimal
              source "$HOME/.cargo/env"
              (cd python && pipx run maturin build --release --locked --out ../out)
              cargo build --release --locked --package doorward-node
              cp target/release/libdoorward_node.so out/doorward.linux-${{ matrix.machine.node }}${{ matrix.libc.suffix }}.node
            '
      - uses: actions/upload-artifact@v4
        with:
          name: native-${{ matrix.libc.image }}-${{ matrix.machine.arch }}
          path: out

  desktop:
    strategy:
      matrix:
        include:
          - { runner: macos-15-intel, library: libdoorward_node.dylib, platform: darwin-x64 }
          - { runner: macos-15, library: libdoorward_node.dylib, platform: darwin-arm64 }
          - { runner: windows-2025, library: doorward_node.dll, platform: win32-x64 }
          - { runner: windows-11-arm, library: doorward_node.dll, platform: win32-arm64 }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - shell: bash
        run: |
          rustup update stable
          pip install maturin
          (cd python && maturin build --release --locked --out ../out)
          cargo build --release --locked --package doorward-node
          cp target/release/${{ matrix.library }} out/doorward.${{ matrix.platform }}.node
      - uses: actions/upload-artifact@v4
        with:
          name: native-${{ matrix.platform }}
          path: out

  packages:
    needs: [linux, desktop]
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - uses: actions/download-artifact@v4
        with:
          pattern: native-*
          merge-multiple: true
          path: out
      # Every platform's module goes in the one tarball, so that a lock file made on one platform works on all.
      - run: |
          mkdir node/native
          mv out/*.node node/native
          npm ci --ignore-scripts
          node node/build.mjs --no-native
          npm pack --ignore-scripts --pack-destination out
          (cd python && pipx run maturin sdist --out ../out)
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: out
