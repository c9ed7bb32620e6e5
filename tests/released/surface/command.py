"""The command's subcommands, arguments, flags and variables, read from its help."""

import re

from support import run

FLAG = re.compile(r"^  (?:(-\w), |    )(--[\w-]+)( <\S+>)?(.*(?:\n {10}.*)*)", re.MULTILINE)


def read(words=("doorward",)):
    path, text = " ".join(words), run(*words, "--help").stdout
    yield path
    usage = re.search(rf"^Usage: {path}(.*)", text, re.MULTILINE)[1]
    yield from (f"{path} demands {flag}" for flag in re.findall(r" (--[\w-]+)", usage))
    for index, bracket in enumerate(re.findall(r"^  ([<\[])[A-Z_]+[>\]]", text, re.MULTILINE)):
        yield f"{path} <{index}>"
        if bracket == "<":
            yield f"{path} demands <{index}>"
    for short, flag, value, about in FLAG.findall(text):
        yield from (f"{path} {name}{value and ' <value>'}" for name in (short, flag) if name)
        yield from (f"{path} {flag} reads {name}" for name in re.findall(r"\[env: (\w+)", about))
    listing = re.search(r"^Commands:\n((?:  .*\n)+)", text, re.MULTILINE)
    for name in re.findall(r"^  (\S+)", listing[1] if listing else "", re.MULTILINE):
        if name != "help":
            yield from read((*words, name))
