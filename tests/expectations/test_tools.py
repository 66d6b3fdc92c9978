"""Beside sanitizers and the loader's auditors."""
import functools
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent

# How AddressSanitizer is built in, and the file that then has its malloc.
RUNTIMES = {"gcc": (["g++"], "libasan.so"), "gcc-static": (["g++", "-static-libasan"], "subject"),
            "clang": (["clang++"], "subject")}


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    @functools.cache
    def compiled(compiler, *flags):
        program = tmp_path_factory.mktemp("build") / "subject"
        subprocess.run([compiler, "-std=c++17", "-fno-builtin", HERE / "subject.cc", *flags, "-o", program], check=True)
        return program

    return compiled


def run(*command, **variables):
    # LeakSanitizer needs ptrace, which containers may forbid. The runtimes cannot start where a recent kernel
    # randomises addresses widely.
    launcher = ["setarch", "-R"] if subprocess.run(["setarch", "-R", "true"]).returncode == 0 else []
    settings = ["ASAN_OPTIONS=detect_leaks=0:symbolize=0", *(f"{name}={value}" for name, value in variables.items())]
    return subprocess.run([*launcher, "env", "-i", *settings, *command], capture_output=True, text=True, timeout=120)


def shared_runtime():
    return subprocess.check_output(["g++", "-print-file-name=libasan.so"], text=True).strip()


@pytest.mark.parametrize("way", ["preloaded", "linked"])
@pytest.mark.parametrize("runtime", RUNTIMES)
def test_address_sanitizer_stays_the_allocator_and_finds_what_it_found_before(runtime, way, compiled, library):
    command, owner = RUNTIMES[runtime]
    linked = ["-Wl,--no-as-needed", library, f"-Wl,-rpath,{library.parent}"] if way == "linked" else []
    program = compiled(*command, "-fsanitize=address", *linked)
    preload = "" if linked else f"{shared_runtime()}:{library}" if runtime == "gcc" else library

    done = run(program, LD_PRELOAD=preload)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith(owner) and done.stdout.endswith(" loaded\n")
    for mistake, report in ("overflow", "heap-buffer-overflow"), ("mismatch", "alloc-dealloc-mismatch"):
        done = run(program, mistake, LD_PRELOAD=preload)
        assert done.returncode == 1 and f"AddressSanitizer: {report}" in done.stderr


def test_the_shared_address_sanitizer_refuses_to_start_behind_the_library_and_says_why(compiled, library):
    done = run(compiled("g++", "-fsanitize=address"), LD_PRELOAD=library)
    assert (done.returncode, done.stdout) == (1, "")
    assert "ASan runtime does not come first" in done.stderr


def test_a_program_with_the_undefined_behaviour_sanitizer_is_served(compiled, library):
    done = run(compiled("g++", "-fsanitize=undefined"), LD_PRELOAD=library)
    assert (done.returncode, done.stdout, done.stderr) == (0, "libmymalloc.so loaded\n", "")


def test_a_program_is_served_under_an_auditor(compiled, library, tmp_path):
    auditor = tmp_path / "auditor.so"
    subprocess.run(["gcc", "-D_GNU_SOURCE", "-fno-builtin", "-shared", "-fPIC", HERE / "auditor.c", "-o", auditor],
                   check=True)
    done = run(compiled("g++"), LD_PRELOAD=library, LD_AUDIT=auditor)
    assert (done.returncode, done.stdout, done.stderr) == (0, "audited libmymalloc.so loaded\n", "")
