"""A user's project, built as docs/install.md says."""
import json
import re
import shutil
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ALSO_STATIC = "add_executable(static_app app.cc)\ntarget_link_libraries(static_app PRIVATE mymalloc::static)\n"


def assert_served(site, program, provider, **variables):
    assert site.peak(program, **variables) >= 4000000
    assert Path(site.run(program, **variables).stdout.strip()).resolve() == provider.resolve()


def pkg_config(site, *arguments):
    return site.run("pkg-config", *arguments, "mymalloc", PKG_CONFIG_PATH=site.prefix / "lib/pkgconfig").stdout.split()


def test_find_package_gives_both_libraries(site, tmp_path):
    (listing,) = site.examples("install.md", "find_package", "cmake")
    build = site.build_project(tmp_path, listing + ALSO_STATIC, f"-DCMAKE_PREFIX_PATH={site.prefix}")
    assert_served(site, build / "app", site.prefix / "lib/libmymalloc.so")
    assert_served(site, build / "static_app", build / "static_app")


def test_the_replacement_reaches_a_program_through_a_library_in_another_folder(site, tmp_path):
    (tmp_path / "part").mkdir()
    (tmp_path / "part/part.cc").touch()
    (tmp_path / "part/CMakeLists.txt").write_text("""find_package(mymalloc REQUIRED)
        find_package(mymalloc REQUIRED)
        add_library(part STATIC part.cc)
        target_link_libraries(part PRIVATE mymalloc::mymalloc)""")
    build = site.build_project(tmp_path, """cmake_minimum_required(VERSION 3.19)
        project(app CXX)
        add_subdirectory(part)
        add_executable(app app.cc)
        target_link_libraries(app PRIVATE part)""", f"-DCMAKE_PREFIX_PATH={site.prefix}")
    assert_served(site, build / "app", site.prefix / "lib/libmymalloc.so")


def test_the_packaged_library_can_be_linked(site, unpacked, tmp_path):
    (listing,) = site.examples("install.md", "find_package", "cmake")
    build = site.build_project(tmp_path, listing + ALSO_STATIC, f"-DCMAKE_PREFIX_PATH={unpacked}")
    assert_served(site, build / "app", unpacked / "lib/libmymalloc.so")
    assert_served(site, build / "static_app", build / "static_app")


def test_the_example_for_pkg_config_works(site, tmp_path):
    assert "in use" in site.paste(*site.examples("install.md", "pkg-config", "sh"), cwd=tmp_path).stderr


def test_pkg_config_keeps_the_library_where_a_bare_flag_loses_it(site, tmp_path):
    libraries = site.prefix / "lib"
    link = ("c++", "-Wl,--as-needed", HERE / "app.cc", f"-Wl,-rpath,{libraries}", "-o", tmp_path / "app")
    site.run(*link, *pkg_config(site, "--libs"))
    assert_served(site, tmp_path / "app", libraries / "libmymalloc.so")
    site.run(*link, f"-L{libraries}", "-lmymalloc")
    assert "libc.so" in site.run(tmp_path / "app").stdout


def test_a_wholly_static_program_is_served(site, tmp_path):
    (tmp_path / "app.cc").write_text("int main() { char *volatile block = new char[4000000]; return !block; }")
    site.run("c++", "-static", "app.cc", "-o", "app", *pkg_config(site, "--static", "--libs"), cwd=tmp_path)
    assert site.peak(tmp_path / "app") >= 4000000


def test_the_archive_defines_what_the_shared_library_exports_but_for_operators_and_jemallocs_calls(site):
    def names(*arguments):
        return set(re.findall(r"^\w+ \w (\S+)$", site.run("nm", "--defined-only", *arguments).stdout, re.MULTILINE))

    exported = {name for name in names("-D", site.prefix / "lib/libmymalloc.so") if not re.match("_Z|.*allocx$", name)}
    assert "malloc" in names("-g", site.prefix / "lib/libmymalloc.a") == exported


@pytest.mark.parametrize("policy", ["segregated", "best"])
def test_the_archive_serves_calls_before_its_start_and_clashes_with_no_name(site, tmp_path, policy):
    site.run("cc", "-shared", "-fPIC", HERE / "early.c", "-o", tmp_path / "libearly.so")
    site.run("cc", HERE / "clash.c", tmp_path / "libearly.so", *pkg_config(site, "--cflags"),
             site.prefix / "lib/libmymalloc.a", "-o", tmp_path / "app")
    assert site.run(tmp_path / "app", MYMALLOC_POLICY=policy).stdout == "early 1 2\n"
    assert site.peak(tmp_path / "app", MYMALLOC_POLICY=policy) > 0


@pytest.fixture(scope="module")
def parent(site, tmp_path_factory):
    """A strict project that fetches us. `alone` is the same program without us."""
    (listing,) = site.examples("install.md", "FetchContent", "cmake")
    return site.build_project(tmp_path_factory.mktemp("parent"), listing + ALSO_STATIC + "add_executable(alone app.cc)",
                              f"-DMYMALLOC_GIT=file://{site.repository}", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
                              "-DCMAKE_C_FLAGS=-Wpedantic -Wconversion -Werror")


def test_fetch_content_gives_both_libraries(site, parent):
    assert_served(site, parent / "app", parent / "_deps/mymalloc-build/libmymalloc.so")
    assert_served(site, parent / "static_app", parent / "static_app")


def test_a_parent_keeps_its_flags_and_still_gets_an_optimised_allocator(parent):
    entries = json.loads((parent / "compile_commands.json").read_text())
    flags = {re.search(r"CMakeFiles/(\w+)\.dir", entry["command"])[1]: entry["command"].split(" -o ")[0].split()[1:]
             for entry in entries}
    assert flags["alone"] == [] and flags["app"] == [f"-I{parent}/_deps/mymalloc-src/include"]
    assert "-O2" in flags["mymalloc_objects"]
    assert "CMAKE_BUILD_TYPE:STRING=\n" in (parent / "CMakeCache.txt").read_text()


def test_a_parent_gets_no_tests_benchmarks_packages_or_installed_files_of_ours(site, parent, tmp_path):
    assert not re.search(r"test|bench|package", site.run("cmake", "--build", parent, "--target", "help").stdout)
    assert not re.search(r"CMOCKA|PYTHON|\nCPACK_|CMAKE_INSTALL_LIBDIR", (parent / "CMakeCache.txt").read_text())
    site.run("cmake", "--install", parent, "--prefix", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_parent_that_asks_for_it_installs_the_library_and_the_command(site, tmp_path):
    (listing,) = site.examples("install.md", "FetchContent", "cmake")
    build = site.build_project(tmp_path, listing, f"-DMYMALLOC_GIT=file://{site.repository}", "-DMYMALLOC_INSTALL=ON",
                               "-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_INSTALL_LIBDIR=lib/deeper")
    site.run("cmake", "--install", build, "--prefix", tmp_path / "prefix")
    shutil.rmtree(build)
    assert [path.name for path in (tmp_path / "prefix/bin").iterdir()] == ["mymalloc"]
    assert site.peak(tmp_path / "prefix/bin/mymalloc", "ls") > 0
