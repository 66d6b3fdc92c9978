"""scripts/run, in a copy of the project that has never been built and has a space in its path."""
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest


def copy_project(root, copy):
    generated = shutil.ignore_patterns(".*", "build*", "results*", "libmymalloc.so")
    shutil.copytree(root, copy, ignore=lambda folder, names: generated(folder, names) if folder == str(root) else [])


@pytest.fixture(scope="module")
def checkout(root, tmp_path_factory):
    copy = tmp_path_factory.mktemp("run") / "my checkout"
    copy_project(root, copy)
    return copy


def run(checkout, *arguments, **options):
    return subprocess.run([checkout / "scripts/run", *arguments], capture_output=True, text=True, cwd="/", **options)


def test_it_builds_and_then_passes_on_arguments_input_output_and_status(checkout):
    done = run(checkout, "sh", "-c", 'printf "%s|" "$@"; cat; exit 7', "sh", "a b", "", "$HOME", "--help", input="in",
               env=os.environ | {"CMAKE_BUILD_TYPE": "Unoptimised"})  # tests/install builds the default type
    assert (done.returncode, done.stdout, done.stderr) == (7, "a b||$HOME|--help|in", "")


def test_children_that_change_directory_are_served_and_other_preloads_stay(checkout):
    done = run(checkout, "sh", "-c", "cd /usr && cat /proc/self/maps", env=os.environ | {"LD_PRELOAD": "libm.so.6"})
    assert f"{checkout}/build/libmymalloc.so" in done.stdout
    assert "/libm.so.6" in done.stdout


def test_the_programs_own_variables_reach_it_unchanged(checkout):
    done = run(checkout, "printenv", "BUILD", "ROOT", env=os.environ | {"BUILD": "release", "ROOT": "/srv"})
    assert done.stdout.split() == ["release", "/srv"]


def test_it_leaves_a_link_that_can_be_preloaded(checkout):
    run(checkout, "true")
    done = subprocess.run("LD_PRELOAD=./libmymalloc.so cat /proc/self/maps", shell=True, cwd=checkout,
                          capture_output=True, text=True)
    assert "libmymalloc.so" in done.stdout


def test_a_missing_program_is_named(checkout):
    done = run(checkout, "no-such-program")
    assert done.returncode == 127
    assert "no-such-program" in done.stderr


@pytest.mark.parametrize("manager, advice", [("dnf", "dnf install cmake make gcc glibc-devel"),
                                             ("apk", "apk add cmake make gcc musl-dev"),
                                             ("other", "on this system: cmake make gcc libc6-dev")])
def test_without_apt_it_lists_what_is_missing(manager, advice, checkout, tmp_path):
    for tool in ("bash", "dirname", "readlink"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    (tmp_path / manager).symlink_to(shutil.which("false"))
    done = run(checkout, "true", env={"PATH": str(tmp_path)})
    assert (done.returncode, done.stdout) == (125, "")
    assert done.stderr.endswith(advice + "\n")


def test_a_checkout_that_cannot_be_written_to_is_built_in_the_cache(root):
    """Root can write anywhere, so it becomes another user, who could not enter pytest's folders."""
    with tempfile.TemporaryDirectory() as name:
        checkout, home = Path(name, "checkout"), Path(name, "home")
        copy_project(root, checkout)
        subprocess.run(["chmod", "-R", "a=rX", checkout], check=True)
        home.mkdir()
        home.chmod(0o777)
        home.parent.chmod(0o755)
        done = run(checkout, "cat", "/proc/self/maps", user=65534 if os.geteuid() == 0 else None,
                   env={"PATH": "/usr/bin:/bin", "HOME": str(home), "CMAKE_BUILD_TYPE": "Unoptimised"})
        assert (done.returncode, done.stderr) == (0, "")
        assert re.search(rf"{home}/\.cache/mymalloc/build-\d+/libmymalloc\.so", done.stdout)
