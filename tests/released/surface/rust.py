"""The two published crates, read from rustdoc's JSON. What is hidden from the docs is not promised."""

import json
from pathlib import Path

from support import run

CRATES = ("doorward", "doorward_cli", "doorward_sandbox")
# The other traits that a type has are the compiler's own business, and change with its version.
UNSTABLE_TRAITS = {"Freeze", "UnsafeUnpin", "StructuralPartialEq"}


def read(root, build):
    packages = [word for name in CRATES for word in ("--package", name.replace("_", "-"))]
    script = 'source scripts/environment.sh && unoptimised cargo doc --quiet --release --locked --no-deps --lib "$@"'
    run("bash", "-c", script, "doc", *packages, cwd=root, env={"RUSTDOC": Path(__file__).with_name("rustdoc")})
    crates = {name: json.loads((build / "unoptimised/doc" / f"{name}.json").read_text()) for name in CRATES}
    for name, crate in crates.items():
        yield from Reader(crate, crates).item(name, crate["root"])


class Reader:
    def __init__(self, crate, crates):
        self.crate, self.crates = crate, crates

    def get(self, number):
        item = self.crate["index"][str(number)]
        [(kind, inner)] = item["inner"].items()
        return item, kind, inner

    def item(self, path, number):
        if str(number) not in self.crate["index"]:
            yield from self.from_other_crate(path, number)
            return
        item, kind, inner = self.get(number)
        yield path
        if kind == "module":
            yield from self.members(path, inner["items"])
        elif kind == "function":
            inputs = ", ".join(show(given) for _, given in inner["sig"]["inputs"])
            yield f"{path}({inputs}) -> {show(inner['sig']['output'])}"
        elif kind in ("struct_field", "constant", "assoc_const", "type_alias"):
            yield f"{path}: {show(inner if kind == 'struct_field' else inner['type'])}"
        elif kind == "variant":
            fields = inner["kind"].get("tuple", []) if isinstance(inner["kind"], dict) else []
            yield from (line for index, field in enumerate(fields) for line in self.item(f"{path}.{index}", field))
        elif kind == "trait":
            yield from self.members(path, inner["items"])
            methods = map(self.get, inner["items"])
            yield from (f"{path} demands {method['name']}" for method, _, body in methods if not body.get("has_body"))
        elif kind in ("struct", "enum"):
            yield from self.data_type(path, item, inner)

    def data_type(self, path, item, inner):
        plain = inner["kind"].get("plain", {}) if isinstance(inner.get("kind"), dict) else {}
        parts = inner.get("variants", plain.get("fields", []))
        yield from self.members(path, parts)
        # A program may build or match such a type in full, so one more field or variant would break it.
        if parts and "non_exhaustive" not in item["attrs"] and not plain.get("has_stripped_fields"):
            yield f"{path} is exhaustive"
            yield from (f"{path} demands {self.get(part)[0]['name']}" for part in parts)
        for _, _, block in map(self.get, inner["impls"]):
            if block["trait"] is None:
                yield from self.members(path, block["items"])
            elif not (block["blanket_impl"] or block["is_negative"] or show(block["trait"]) in UNSTABLE_TRAITS):
                yield f"{path}: {show(block['trait'])}"

    def members(self, path, numbers):
        for number in numbers:
            item, kind, inner = self.get(number)
            if kind != "use":
                yield from self.item(f"{path}::{item['name']}", number)
            else:
                yield from self.item(path if inner["is_glob"] else f"{path}::{inner['name']}", inner["id"])

    def from_other_crate(self, path, number):
        defined = self.crate["paths"][str(number)]["path"]
        crate = self.crates[defined[0]]
        [own] = [key for key, known in crate["paths"].items() if known["path"] == defined]
        return Reader(crate, self.crates).item(path, own)


def show(node):
    """A type, with each name cut to its last segment, so that moving a definition changes nothing."""
    if isinstance(node, list):
        return ", ".join(filter(None, map(show, node)))
    if not isinstance(node, dict):
        return node if isinstance(node, str) and node != "none" else ""
    if "path" in node:
        arguments = show(node["args"])
        return node["path"].split("::")[-1] + (f"<{arguments}>" if arguments else "")
    if reference := node.get("borrowed_ref"):
        lifetime = "'static " if reference["lifetime"] == "'static" else ""
        return f"&{lifetime}{'mut ' if reference['is_mutable'] else ''}{show(reference['type'])}"
    for kind, form in {"slice": "[{}]", "tuple": "({})", "impl_trait": "impl {}", "dyn_trait": "dyn {}"}.items():
        if kind in node:
            return form.format(show(node[kind]))
    return show(list(node.values()))
