"""No module includes itself by way of others. A module is a source file with its header."""
import graphlib
import re

import pytest


def find_circle(root):
    sources = [path for top in ("src", "preload", "include", "bench", "tests") for path in (root / top).rglob("*")
               if path.suffix in (".c", ".cc", ".h")]
    headers = {path for path in sources if path.suffix == ".h"}
    needs = {}
    for source in sources:
        for name in re.findall(r'^\s*#\s*include\s+"(.+?)"', source.read_text(), re.MULTILINE):
            folders = (source.parent, *(root / top for top in ("src", "include", "bench/harness", "tests/support")))
            header = next((path for folder in folders if (path := (folder / name).resolve()) in headers), source)
            if header.with_suffix("") != source.with_suffix(""):
                needs.setdefault(source.with_suffix(""), set()).add(header.with_suffix(""))
    assert needs
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return [str(module.relative_to(root)) for module in reversed(error.args[1])]
    return []


def test_the_project_has_no_circle(root):
    assert " -> ".join(find_circle(root)) == ""


@pytest.mark.parametrize("last, circle", [("a/one.h", {"src/a/one", "src/a/two", "src/b/three"}), ("three.h", set())])
def test_a_circle_through_sources_and_headers_is_found(tmp_path, last, circle):
    files = {"a/one.h": "none.h", "a/one.c": "two.h", "a/two.h": "b/three.h", "b/three.h": "none.h", "b/three.c": last}
    for name, included in files.items():
        (tmp_path / "src" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "src" / name).write_text(f'#include "{included}"\n')
    assert set(find_circle(tmp_path)) == circle
