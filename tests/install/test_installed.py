"""What `cmake --install` and the Debian package put in place."""
import json
import re
import shutil

import pytest


def compared(site, prefix, out, *arguments, **options):
    site.run(prefix / "bin/mymalloc-compare", "--runs", "1", "--no-control", "--out", out, *arguments, **options)
    assert (out / "report.html").exists()
    return {sample["allocator"]: sample for sample in json.loads((out / "results.json").read_text())["samples"]}


def test_the_library_has_a_soname(site):
    assert "soname: [libmymalloc.so.0]" in site.run("readelf", "-d", site.prefix / "lib/libmymalloc.so").stdout
    assert site.peak("ls", LD_PRELOAD=site.prefix / "lib/libmymalloc.so.0") > 0


def test_a_prefix_that_was_moved_runs_and_compares_programs_on_its_own_library(site, tmp_path):
    prefix = shutil.copytree(site.prefix, tmp_path / "another place", symlinks=True)
    files = set(prefix.rglob("*"))
    assert f"{prefix}/lib/libmymalloc.so.0" in site.run(prefix / "bin/mymalloc", "cat", "/proc/self/maps").stdout
    assert site.peak(prefix / "bin/mymalloc", "ls") > 0
    samples = compared(site, prefix, tmp_path / "out", "--", "ls")
    assert samples["mymalloc"]["served_by"].startswith(f"{prefix}/lib/libmymalloc.so.0")
    assert set(prefix.rglob("*")) == files


def test_the_packaged_comparison_runs_a_suite_and_keeps_its_inputs_in_the_cache(site, unpacked, tmp_path):
    samples = compared(site, unpacked, tmp_path / "out", "--suite", "policies", "--only", "perl", "--allocators",
                       "mymalloc", XDG_CACHE_HOME=tmp_path / "cache")
    assert samples["mymalloc"]["served_by"].startswith(str(unpacked))
    assert "fragmentation" in samples["mymalloc"]["figures"]
    assert [path.name for path in tmp_path.glob("cache/mymalloc/inputs/*/*")] == ["text.txt"]


def test_the_installed_comparison_names_a_missing_package_and_installs_nothing(site, tmp_path):
    prefix = shutil.copytree(site.prefix, tmp_path / "prefix", symlinks=True)
    (prefix / "lib/mymalloc/bench/suites/own.ini").write_text(
        "[suite]\ntitle = t\nruns = 1\n[work]\nsummary = s\ncommand = true\npackages = perl no-such-package\n")
    done = site.run(prefix / "bin/mymalloc-compare", "--suite", "own", status=2)
    assert "as root, run: apt-get install no-such-package\n" in done.stderr


def test_the_package_runs_a_program_and_has_the_same_files_as_a_prefix(site, unpacked):
    def files(prefix):
        return {str(path.relative_to(prefix)).removesuffix(".gz") for path in prefix.rglob("*")}

    assert f"{unpacked}/lib/libmymalloc.so.0" in site.run(unpacked / "bin/mymalloc", "cat", "/proc/self/maps").stdout
    assert site.peak(unpacked / "bin/mymalloc", "ls") > 0
    assert files(unpacked) == files(site.prefix) and (unpacked / "share/man/man1/mymalloc.1.gz").exists()


def test_the_package_depends_on_libc_alone_and_recommends_the_rest(site):
    def field(name):
        return {entry.split()[0] for entry in site.run("dpkg-deb", "--field", site.package, name).stdout.split(",")}

    assert field("Depends") == {"libc6"}
    assert field("Recommends") >= {"libunwind8", *(f"python3-{name}" for name in ("matplotlib", "psutil", "rich"))}
    assert "ldconfig" in site.run("dpkg-deb", "--info", site.package, "postinst").stdout
    assert site.run("dpkg-deb", "--info", site.package, "shlibs").stdout.startswith("libmymalloc 0 mymalloc (>= ")
    listing = site.run("dpkg-deb", "--contents", site.package).stdout.splitlines()
    assert all(re.match(r"(drwxr-xr-x|-rwxr-xr-x|-rw-r--r--|lrwxrwxrwx) root/root ", line) for line in listing)


@pytest.mark.parametrize("command", ["mymalloc", "mymalloc-compare"])
def test_a_manual_page_renders_cleanly_and_the_help_names_its_command(site, command):
    page = site.run("groff", "-man", "-ww", "-Tascii", "-P-cbou", site.prefix / f"share/man/man1/{command}.1")
    usage = site.run(site.prefix / "bin" / command, "--help").stdout
    assert page.stderr == "" and usage.startswith(f"usage: {command} ")
