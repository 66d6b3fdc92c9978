"""Each C example in docs/heaps.md compiles, as C and as C++, and prints the text that follows it."""
import re
import subprocess

import pytest


@pytest.mark.parametrize("compiler", ["cc -x c -std=c99", "c++ -x c++ -std=c++11"])
def test_the_examples_print_what_the_docs_say(compiler, root, library, tmp_path):
    page = (root / "docs/heaps.md").read_text()
    examples = re.findall(r"```c\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == page.count("```c\n") > 0
    for source, expected in examples:
        subprocess.run([*compiler.split(), "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{root}/include", "-",
                        "-x", "none", library, f"-Wl,-rpath,{library.parent}", "-o", tmp_path / "example"],
                       input=source, text=True, check=True)
        assert subprocess.run([tmp_path / "example"], capture_output=True, text=True, check=True).stdout == expected
