"""The collector, in a program that is built with AddressSanitizer."""
import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_variables_in_fake_frames_are_roots(level, root, library, tmp_path):
    subprocess.run(["gcc", level, "-fsanitize=address", f"-I{root}/include", Path(__file__).with_name("sanitized.c"),
                    library, f"-Wl,-rpath,{library.parent}", "-o", tmp_path / "program"], check=True)
    subprocess.run([tmp_path / "program"], check=True,
                   env={"ASAN_OPTIONS": "detect_stack_use_after_return=1:detect_leaks=0"})
