"""The Kotlin and Swift packages, read from the sources that uniffi generates. Neither compiler is needed."""

import re

from support import run

COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
PLUMBING = re.compile(r"ffi|Ffi|Handle|RustBuffer|Foreign|Disposable|Internal|Cleaner")
KOTLIN = re.compile(
    r"^(?:public |open |sealed )?(?P<kind>class|interface|object) (?P<owner>\w+)(?P<bases>:[^{\n]*)?"
    r"|^(?:data |    )class (?P<record>\w+) ?\((?P<fields>[^()]*)\)"
    r"|(?P<mode>suspend )?\b(?:fun `(?P<name>\w+)`|constructor)\((?P<parameters>[^()]*)\)(?P<result>: [^{\n]+)?"
    r"|^enum class (?P<enum>\w+) \{(?P<cases>[^;}]*)"
    r"|^(?P<end>public typealias Json)",
    re.MULTILINE,
)
SWIFT = re.compile(
    r"^(?:\w+ )*(?P<kind>class|protocol|struct|enum|extension) (?P<owner>\w+)(?P<bases>:[^{\n]*)?"
    r"|^ *(?P<top>^public |(?:public |open )(?:static |convenience )?|    )"
    r"(?:func (?P<name>\w+)|init|case (?P<case>[A-Z][a-z]+))"
    r"\((?P<parameters>[^()]*)\)(?P<result>[^{\n]*)"
    r"|^ +public let (?P<field>.*)"
    r"|^    case `?(?P<plain_case>[a-z]\w*)`?$",
    re.MULTILINE,
)


def read_kotlin(root, build):
    owner, kind = "", ""
    for found in KOTLIN.finditer(source(root, build, "kotlin", "doorward/doorward.kt")):
        if found["end"]:
            owner, kind = "doorward", ""
        elif found["owner"]:
            owner, kind = found["owner"], found["kind"]
            yield from declaration(owner, found["bases"])
        elif found["enum"]:
            yield from cases(found["enum"], re.findall(r"\w+", found["cases"]))
        elif found["record"]:
            yield from function(found["record"], found["fields"].replace("val ", ""), "")
        elif "override" not in found.string[found.string.rfind("\n", 0, found.start()) : found.start()]:
            path = f"{owner}.{found['name'] or 'constructor'}"
            yield from function(path, found["parameters"], f"{found['mode'] or ''}{found['result'] or ''}")
            if kind == "interface" and not owner.endswith("Interface") and not PLUMBING.search(owner):
                yield f"{owner} demands {found['name']}"


def read_swift(root, build):
    owner, kind = "", ""
    for found in SWIFT.finditer(source(root, build, "swift", "Doorward.swift")):
        if found["owner"]:
            owner, kind = found["owner"], found["kind"]
            yield from declaration(owner, found["bases"]) if found[0].startswith(("public", "open", "enum")) else ()
        elif found["plain_case"]:
            yield from cases(owner, [found["plain_case"]])
        elif found["field"]:
            yield f"{owner}.{found['field'].strip()}"
        elif found["top"].strip() or found["case"] or kind == "protocol":
            name = found["name"] or found["case"] or "init"
            is_free = found[0].startswith("public func")
            yield from function(name if is_free else f"{owner}.{name}", found["parameters"], found["result"])
            if kind == "protocol" and not is_free and not owner.endswith("Protocol") and not PLUMBING.search(owner):
                yield f"{owner} demands {name}"


def source(root, build, language, file):
    run("bash", "-c", f"source scripts/environment.sh && generate {language}", cwd=root)
    return COMMENT.sub("", (build / "generated" / language / file).read_text())


def declaration(owner, bases):
    if not PLUMBING.search(owner):
        yield owner
        yield from (f"{owner} is a {base}" for base in re.findall(r"[A-Z][\w.]+", bases or ""))


def cases(owner, names):
    """A program may switch over every case, so a new one is a demand."""
    if not PLUMBING.search(owner):
        yield from (line for name in names for line in (owner, f"{owner}.{name}", f"{owner} demands {name}"))


def function(path, parameters, result):
    if PLUMBING.search(path + parameters):
        return
    yield path
    yield f"{path} -> {' '.join(result.split())}".strip()
    # A comma that is followed by a name and a colon is not one inside a type.
    for index, parameter in enumerate(re.split(r",\s*(?=`?\w+`?:)", parameters.strip()) if parameters.strip() else []):
        declared, has_default, _ = " ".join(parameter.replace("`", "").split()).partition(" = ")
        yield f"{path}({index}: {declared})"
        if not has_default:
            yield f"{path} demands {declared.split(':')[0]}"
