"""What is particular to musl. `run` starts these, in its build for musl."""
import json
import os
import re
import subprocess

import pytest


def run(*command, **variables):
    return subprocess.run(command, env={"PATH": "/usr/bin:/bin", **variables}, input="", capture_output=True, text=True,
                          timeout=60)


@pytest.mark.parametrize("call", ["malloc", "huge", "realloc", "pvalloc"])
def test_the_first_call_may_come_from_an_earlier_preload(call, build, library):
    here = build / "tests/loader"
    done = run(here / "loader_program", LD_PRELOAD=f"{here}/libloader_early.so:{library}", FIRST_CALL=call)
    assert (done.returncode, done.stdout, done.stderr) == (0, "before mymalloc's constructor\nserved\n", "")


@pytest.mark.parametrize("order", ["{0}:{1}", "{1}:{0}"])
def test_another_preload_may_wrap_system_calls_and_allocate_in_them(order, build, library):
    here = build / "tests/loader"
    done = run(here / "loader_program", LD_PRELOAD=order.format(library, here / "libloader_wrapper.so"))
    assert (done.returncode, done.stdout, done.stderr) == (0, "served\nwrapped calls: 1\n", "")


def test_a_wholly_static_program_is_served(build, root, tmp_path):
    linked = run("musl-gcc", "-static", root / "tests/libcs/subject.c", "-Wl,-u,mymalloc_version",
                 build / "libmymalloc.a", "-o", tmp_path / "static")
    assert (linked.returncode, linked.stderr) == (0, "")
    assert json.loads(run(tmp_path / "static", MYMALLOC_STATS="json").stderr)["peak"] > 5000000


@pytest.mark.parametrize("flag", ["--stats", "--leaks"])
def test_a_running_process_is_seen_by_its_own_command_and_by_one_for_glibc(build, flag, tmp_path):
    native = os.environ["NATIVE_BUILD_DIR"] + "/mymalloc"
    with subprocess.Popen([build / "mymalloc", flag, build / "tests/inspect/subject_service", "obedient"], bufsize=0,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as service:
        service.stdout.readline()
        service.stdin.write(b"l")
        service.stdout.readline()
        for command in build / "mymalloc", native:
            done = run(command, f"--pid={service.pid}", flag)
            assert ("in 20 blocks lost" if flag == "--leaks" else "30.0 MiB in 1 block") in done.stdout, done.stderr
        with subprocess.Popen([native, f"--pid={service.pid}", f"--profile={tmp_path}", "--profile-rate=64K"],
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as sampler:
            if "sampling" in sampler.stderr.readline():
                service.stdin.write(b"g")
                service.stdout.readline()
                sampler.terminate()
            report = sampler.stdout.read()
    assert re.search("hold_at_start" if flag == "--leaks" else "hold_small .*\n +from obey", report)


def test_the_comparison_says_in_one_line_that_it_cannot_work(build):
    done = run(*build.glob("stage/*/bin/mymalloc-compare"), "--", "true")
    assert (done.returncode, done.stderr) == (2, "mymalloc-compare: this works only on glibc, and not on musl\n")


def test_the_alpine_image_names_the_tarball_and_its_environment_preloads_the_library(build, root, tmp_path):
    """Its steps are played in a scratch root, with no container engine and no Alpine."""
    image = re.search(r"^FROM alpine.*?```", (root / "docs/recipes.md").read_text(), re.MULTILINE | re.DOTALL)[0]
    (tarball,) = build.glob(re.search(r"^COPY (\S+)", image, re.MULTILINE)[1])
    for folder in "tmp", "usr/local":
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "tmp" / tarball.name).symlink_to(tarball)
    steps = re.search(r"^RUN (.*)", image, re.MULTILINE)[1].replace(" /", f" {tmp_path}/")
    assert run("busybox", "sh", "-c", steps.replace("tar -", "busybox tar -")).returncode == 0
    preload = str(tmp_path) + re.search(r"^ENV LD_PRELOAD=(.*)", image, re.MULTILINE)[1]
    done = run(build / "tests/libcs/libcs_subject", LD_PRELOAD=preload, MYMALLOC_STATS="json")
    assert json.loads(done.stderr)["peak"] > 5000000
