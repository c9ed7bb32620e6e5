"""The public surface of each language, as lines of text.

A line is something that a program may rely on, such as a function or one of its arguments. A line of the form
`<owner> demands <thing>` is something that a program must supply, such as an argument with no default.
"""

import os
from pathlib import Path

from . import command, generated, node, python, rust, wire

RECORDS = Path(__file__).parent.parent / "api"
BUILD = Path(os.environ["DOORWARD_BUILD_DIR"])
READERS = {
    "rust": lambda root: rust.read(root, BUILD),
    "python": lambda _: python.read(),
    "node": node.read,
    "kotlin": lambda root: generated.read_kotlin(root, BUILD),
    "swift": lambda root: generated.read_swift(root, BUILD),
    "command": lambda _: command.read(),
    "wire": wire.read,
}


def recorded(name):
    return set((RECORDS / f"{name}.txt").read_text().splitlines())


def breaks(released, current):
    """What has gone, and what is newly demanded of a program that uses something released."""
    gone = [f"gone: {line}" for line in released - current if " demands " not in line]
    new = (line for line in current - released if " demands " in line)
    return sorted([*gone, *(f"new: {line}" for line in new if line.split(" demands ")[0] in released)])
