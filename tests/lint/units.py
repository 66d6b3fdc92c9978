"""usage: units.py tidy|deep-tidy|warnings BUILD_FOLDER

The checks that need each file's compiler flags. A file that several targets compile alike is checked once."""
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
# Steps that the analyser may take from one function. Loops use up any number, and nearly all the time goes on them.
# This many reach about the same code as the default, 225,000, which deep-tidy keeps.
ANALYSER_STEPS = 40000


class Unit(NamedTuple):
    source: Path
    compiler: str
    flags: tuple
    object: Path


def units(build):
    found = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        compiler, *words = shlex.split(entry["command"])
        at = words.index("-o")
        flags = tuple(word for word in words[:at] if not (word.startswith("-D") and word.endswith("_EXPORTS")))
        unit = Unit(Path(entry["file"]), compiler, flags, Path(entry["directory"], words[at + 1]))
        found.setdefault((unit.source, flags), unit)
    assert found, "the build lists no file"
    return list(found.values())


def run(*command):
    """Gives the complaints, and nothing on success."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return f"{shlex.join(map(str, command))}\n{done.stdout}" if done.returncode else ""


def tidy(build, *options):
    """One file at a time: the analyser carries state over, and then misreads va_start."""
    # The library is compiled as one unit, so the build does not list all its files.
    own = [*(ROOT / "src").rglob("*.c"), *(ROOT / "preload").rglob("*.c")]
    flags = ("-std=gnu11", "-D_GNU_SOURCE", '-DMYMALLOC_VERSION_TEXT="0"', f"-I{ROOT}/src", f"-I{ROOT}/include")
    work = {(source, ()): flags for source in own}
    for unit in units(build):
        if unit.source not in own and build not in unit.source.parents:
            work.setdefault((unit.source, tuple(flag for flag in unit.flags if flag.startswith("-D"))), unit.flags)
    for (source, _), flags in work.items():
        yield run("clang-tidy", "--quiet", source, "--", *flags, *options)


def configure(build, c, cxx):
    folder = build / f"warnings-{c}"
    subprocess.run(["cmake", "-S", ROOT, "-B", folder, "-DMYMALLOC_TESTS=ON", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
                    f"-DCMAKE_C_COMPILER={c}", f"-DCMAKE_CXX_COMPILER={cxx}", "-DCMAKE_BUILD_TYPE=Variant",
                    "-DCMAKE_C_FLAGS=-O2", "-DCMAKE_CXX_FLAGS=-O2"], check=True, stdout=subprocess.DEVNULL,
                   env=os.environ | {"CMAKE_GENERATOR": "Ninja"})
    return folder


def is_optimising_gcc(unit):
    return "-O2" in unit.flags and any(name in Path(unit.compiler).resolve().name for name in ("gcc", "g++"))


def gcc_warnings(build):
    """Many of them come from the optimiser, so they take a whole compilation. keep-warnings has kept the build's."""
    if not all(map(is_optimising_gcc, units(build))):
        build = configure(build, "gcc", "g++")
    for unit in units(build):
        said = Path(f"{unit.object}.said")
        if said.exists() and unit.object.exists() and said.stat().st_mtime >= unit.object.stat().st_mtime:
            yield said.read_text()
        else:
            yield run(unit.compiler, *unit.flags, "-g0", "-Werror", "-S", "-o", "/dev/null", unit.source)


def clang_warnings(build):
    """They come from its parser. Only what users get is built and linked as well."""
    build = configure(build, "clang", "clang++")
    for unit in units(build):
        yield run(unit.compiler, *unit.flags, "-Werror", "-fsyntax-only", unit.source)
    yield run("cmake", "--build", build, "--target", "mymalloc_command")


def main(check, folder):
    build = Path(folder).absolute()
    steps = ("-Xclang", "-analyzer-config", "-Xclang", f"max-nodes={ANALYSER_STEPS}")
    checks = {"tidy": [tidy(build, *steps)], "deep-tidy": [tidy(build)],
              "warnings": [gcc_warnings(build), clang_warnings(build)]}
    complaints = [complaint for each in checks[check] for complaint in each if complaint]
    sys.exit("\n".join(complaints) or 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
