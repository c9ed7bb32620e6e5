"""The order of the modules in each crate's lib.rs is the direction of its imports."""

import re

import pytest

from support import ROOT

CRATES = ["core", "sandbox"]


def imports(file):
    """Each path that a file imports from its crate, with the braces of one level opened."""
    for path, names in re.findall(r"^(?:pub )?use crate::([\w:]*)(?:\{([^}]*)\})?;", file.read_text(), re.MULTILINE):
        yield from ((path + name).split("::") for name in re.findall(r"[\w:]+", names) or [""])


@pytest.mark.parametrize("crate", CRATES)
def test_a_module_imports_only_from_those_above_it(crate):
    source = ROOT / crate / "src"
    order = re.findall(r"^(?:pub )?mod (\w+);", (source / "lib.rs").read_text(), re.MULTILINE)
    checked = 0
    for file in sorted(set(source.rglob("*.rs")) - {source / "lib.rs"}):
        own = file.relative_to(source).parts[0].removesuffix(".rs")
        for path in imports(file):
            assert path[0] in order, f"{file} imports {path[0]} through lib.rs"
            assert order.index(path[0]) <= order.index(own), f"{file} imports from {path[0]}"
            checked += 1
    assert checked > 30


def test_no_scheme_imports_another():
    schemes = {folder.name for folder in (ROOT / "core/src/schemes").iterdir() if folder.is_dir()}
    for file in (ROOT / "core/src/schemes").glob("*/*.rs"):
        assert not schemes & {path[1] for path in imports(file) if path[0] == "schemes"}, file


def test_no_name_is_passed_on_inside_a_crate():
    for crate in CRATES:
        for file in (ROOT / crate / "src").rglob("*.rs"):
            assert not re.search(r"^pub\((crate|super)\) use \w+::", file.read_text(), re.MULTILINE), file


def test_few_files_are_loose_in_the_core():
    assert len(list((ROOT / "core/src").glob("*.rs"))) <= 8
