"""libc's own handle leads to us where that is safe, and is left alone elsewhere."""
import json
import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest

PYTHON_CAT = [sys.executable, "-c", "import sys; print(open(sys.argv[1]).read())"]
CTYPES = """
import ctypes
libc, process = ctypes.CDLL("libc.so.6"), ctypes.CDLL(None)
for side in libc, process:
    side.malloc.restype = side.realloc.restype = side.strdup.restype = ctypes.c_void_p
    side.free.argtypes = [ctypes.c_void_p]
    side.realloc.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
libc.reallocarray.restype = ctypes.c_void_p
for size in 8, 5000, 50000000:
    libc.free(process.malloc(size))
    process.free(libc.realloc(libc.malloc(size), 2 * size))
    process.free(libc.reallocarray(ctypes.c_void_p(process.malloc(size)), 2, size))
libc.free(libc.strdup(b"a text"))
"""


@pytest.fixture
def here(build):
    return build / "tests/loader"


def run(*command, preload=(), **variables):
    environment = {"LD_PRELOAD": ":".join(map(str, preload)), "PATH": "/usr/bin:/bin", **variables}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60, check=True)


@pytest.fixture
def libc(here):
    return Path(re.search(r"(/\S+/libc\.so\.6)", run("ldd", here / "loader_handle").stdout)[1])


def test_python_trades_blocks_through_libcs_handle(library):
    done = run(sys.executable, "-c", CTYPES, preload=[library], MYMALLOC_STATS="json")
    assert json.loads(done.stderr)["peak"] >= 100000000


def test_every_function_that_we_share_with_libc_is_ours_there(here, library, libc):
    def defined(path):
        return set(re.findall(r" [TW] (\w+)(?:@@GLIBC_2|$)", run("nm", "-D", path).stdout, re.MULTILINE))

    shared = defined(library) & defined(libc)
    assert len(shared) > 20
    assert run(here / "loader_handle", *shared, preload=[library]).stdout == "reallocarray\n"


def libc_table(program, *preload):
    """The protection of libc's first mapping, and how many KiB of it have been written to."""
    smaps = run(*program, "/proc/self/smaps", preload=preload).stdout
    mapping = re.search(r" (\S{4}) 0+ \S+ \d+ +\S+/libc\.so\.6\n.*?^Anonymous: +(\d+)", smaps, re.DOTALL | re.MULTILINE)
    return mapping[1], int(mapping[2])


def test_the_table_is_read_only_again(library):
    protection, written = libc_table(PYTHON_CAT, library)
    assert protection == "r--p" and written > 0


def test_a_program_that_looks_nothing_up_pays_no_page(library):
    assert libc_table(["cat"], library) == ("r--p", 0)


def test_the_handle_stays_libcs_under_another_malloc(library):
    assert libc_table(PYTHON_CAT, "libjemalloc.so.2", library) == ("r--p", 0)


@pytest.mark.parametrize("first", [False, True], ids=["after_us", "before_us"])
def test_a_constructor_gets_a_matching_malloc_and_free_from_the_handle(first, here, library, build):
    rival = [build / "tests/process/librival.so"] if first else []
    done = run(here / "loader_program", preload=[library, here / "libloader_handle_user.so", *rival])
    assert done.stdout == "served\ngiven back\n"


def test_we_go_without_in_silence_where_mprotect_is_refused(here, library):
    done = run(here / "loader_refuse_mprotect", here / "loader_handle", "free", preload=[library])
    assert (done.stdout, done.stderr) == ("free\n", "")


def test_a_table_in_an_executable_segment_is_left_alone(here, library, libc, tmp_path):
    image = bytearray(libc.read_bytes())
    (header,) = struct.unpack_from("<Q", image, 32)
    while struct.unpack_from("<I", image, header) != (1,):  # the first PT_LOAD
        header += 56
    image[header + 4] |= 1  # PF_X
    (tmp_path / "libc.so.6").write_bytes(image)
    assert run(here / "loader_handle", "free", preload=[library], LD_LIBRARY_PATH=tmp_path).stdout == "free\n"
