"""The package's entry points, read from their type declarations by node.mjs."""

from pathlib import Path

from support import run


def read(root):
    return run("node", Path(__file__).with_suffix(".mjs"), root).stdout.splitlines()
