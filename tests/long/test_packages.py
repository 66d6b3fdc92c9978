"""scripts/package, and the build on a glibc that is too old. tests/libcs/run tries what the packages hold."""
import re
import subprocess
from pathlib import Path

import pytest


def output(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(scope="module")
def packages(root):
    return [Path(line) for line in output(root / "scripts/package").splitlines()]


def test_it_makes_two_tarballs_beside_the_debian_package(packages):
    assert [re.sub(r"\d+\.\d+\.\d+", "N", path.name) for path in packages] == [
        "mymalloc-N-x86_64-glibc.tar.gz", "mymalloc_N_amd64.deb", "mymalloc-N-x86_64-musl.tar.gz"]
    assert all(path.is_file() and path.parent == packages[0].parent for path in packages)


def test_no_program_or_library_needs_a_symbol_after_glibc_2_28(packages, tmp_path):
    tarball, debian, _ = packages
    output("tar", "-xzf", tarball, "-C", tmp_path)
    output("dpkg-deb", "--extract", debian, tmp_path / "debian")
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.read_bytes().startswith(b"\x7fELF")]
    assert [path.name for path in files].count("libmymalloc.so.0") == 2
    versions = set(re.findall(r"Name: GLIBC_(\S+)", output("readelf", "--version-info", *files)))
    assert max(tuple(map(int, version.split("."))) for version in versions) <= (2, 28)
    assert output("dpkg-deb", "--field", debian, "Depends") == "libc6 (>= 2.28)\n"


def test_glibc_2_17_stops_the_build_with_a_sentence(root):
    script = '. "$0/setup.sh" && . "$0/libcs.sh" && configure_for "$(need_sysroot 2.17)" "$BUILD/on-2.17"'
    done = subprocess.run(["bash", "-c", script, root / "scripts/lib"], capture_output=True, text=True)
    assert done.returncode == 125 and "mymalloc needs glibc 2.28 or later, and this glibc is older." in done.stderr


@pytest.mark.parametrize("pattern", ["pairs", "mixed", "churn"])
def test_the_portable_library_takes_no_more_instructions_than_this_systems_own(pattern, packages, build, tmp_path):
    def instructions(library):
        done = subprocess.run(["valgrind", "--tool=callgrind", "--fair-sched=yes", "--callgrind-out-file=out",
                               build / "bench/micro", pattern, "count=1000000"], check=True, capture_output=True,
                              text=True, cwd=tmp_path, env={"PATH": "/usr/bin", "LD_PRELOAD": library})
        assert str(library.resolve()) in (tmp_path / "out").read_text()
        return int(re.search(r"Collected : (\d+)", done.stderr)[1])

    output("tar", "-xzf", packages[0], "-C", tmp_path, "--strip-components=1")
    portable, native = instructions(tmp_path / "lib/libmymalloc.so"), instructions(build / "libmymalloc.so")
    print(f"{pattern}: {portable} instructions against {native}")
    assert portable < 1.01 * native
