"""mymalloc as a plug-in, and under plug-ins that look in libc first."""
import shutil
import subprocess

import pytest

ROUTES = ["plugin-to-plugin", "plugin-to-host", "host-to-plugin", "libc-to-plugin"]


@pytest.fixture
def here(build):
    return build / "tests/loader"


@pytest.fixture
def send(here, library):
    def send(mode, route, plugin=here / "libloader_plugin.so"):
        done = subprocess.run([here / "loader_deep_opener", plugin, mode, route], env={"LD_PRELOAD": library},
                              capture_output=True, text=True, timeout=60)
        return done.returncode, done.stderr
    return send


def test_the_library_may_be_opened_used_and_closed_in_a_program_that_runs_on_glibc(here, library):
    done = subprocess.run([here / "loader_opener", library], env={}, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "survived\n", "")


@pytest.mark.parametrize("route", ROUTES)
def test_blocks_cross_freely_to_and_from_an_ordinary_plugin(route, send):
    assert send("plain", route) == (0, "")


@pytest.mark.parametrize("route", ROUTES)
def test_blocks_cross_freely_to_and_from_a_deep_bound_plugin(route, send):
    assert send("deep", route) == (0, "")


@pytest.mark.parametrize("route", ROUTES)
def test_blocks_cross_freely_once_a_deep_bound_plugin_lists_the_library_as_needed(route, send, here, tmp_path):
    plugin = shutil.copy(here / "libloader_plugin.so", tmp_path)
    subprocess.run(["patchelf", "--add-needed", "libmymalloc.so.0", plugin], check=True)
    assert send("deep", route, plugin) == (0, "")
