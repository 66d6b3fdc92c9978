"""A program starts on mymalloc whatever came before it, and whatever the process lacks."""
import os
import re
import shutil
import subprocess

import pytest


@pytest.fixture
def here(build):
    return build / "tests/loader"


def run(*command, preload=(), **variables):
    environment = {"LD_PRELOAD": ":".join(map(str, preload)), "PATH": "/usr/sbin:/usr/bin:/sbin:/bin", **variables}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("order", ["before", "after"])
@pytest.mark.parametrize("call", ["malloc", "huge", "realloc", "pvalloc", "atexit", "pthread_atfork", "keys",
                                  "all_keys", "dlopen", "pthread_create"])
def test_the_first_call_may_come_from_another_constructor(call, order, here, library, build):
    rival = [build / "tests/process/librival.so"] if order == "before" else []
    outcome = run(here / "loader_program", preload=[library, here / "libloader_early.so", *rival], FIRST_CALL=call)
    assert outcome == (0, f"{order} mymalloc's constructor\nserved\n", "")


@pytest.mark.parametrize("policy", ["best", "first"])
def test_blocks_made_before_the_options_are_read_outlive_a_change_of_policy(policy, here, library, build):
    preload = [library, here / "libloader_early.so", build / "tests/process/librival.so"]
    outcome = run(here / "loader_program", preload=preload, FIRST_CALL="realloc", MYMALLOC_POLICY=policy)
    assert outcome == (0, "before mymalloc's constructor\nserved\n", "")


def test_our_tls_never_goes_through_the_loader(library):
    """Some versions of glibc's __tls_get_addr call free, which would call it again."""
    status, imports, _ = run("nm", "--dynamic", "--undefined-only", library)
    assert status == 0 and "pthread_key_create" in imports and "__tls_get_addr" not in imports


@pytest.mark.parametrize("step", [1, -1], ids=["after", "before"])
def test_another_preload_may_wrap_system_calls_and_allocate_in_them(step, here, library):
    outcome = run(here / "loader_program", preload=[library, here / "libloader_wrapper.so"][::step])
    assert outcome == (0, "served\nwrapped calls: 1\n", "")


def test_it_runs_without_proc_sys_or_dev(here, library, tmp_path):
    program = here / "loader_program"
    for path in [program, library, *re.findall(r"(/.*) \(0x", run("ldd", program)[1])]:
        copy = tmp_path / os.path.relpath(path, "/")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    as_root = [] if os.geteuid() == 0 else ["unshare", "--map-root-user"]
    assert run(*as_root, "chroot", tmp_path, program, preload=[library]) == (0, "served\n", "")


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full", "2</dev/null"])
def test_a_message_that_cannot_be_written_does_not_stop_the_program(redirection, here, library):
    script = f'LD_PRELOAD="$1" exec "$0" {redirection}'
    assert run("sh", "-c", script, here / "loader_program", library, MYMALLOC_THP="bad") == (0, "served\n", "")


def test_a_privileged_program_ignores_the_options(here):
    """Set-group-ID gets the same treatment from the kernel as set-user-ID, and needs no root to arrange."""
    groups = [os.getgid() + 1] if os.geteuid() == 0 else [gid for gid in os.getgroups() if gid != os.getgid()]
    assert groups, "this test needs root, or a second group"
    status, output, errors = run(here / "loader_linked", MYMALLOC_THP="bad")
    assert (status, output) == (0, "served\n") and "ignoring MYMALLOC_THP" in errors
    privileged = here / "loader_privileged"  # /tmp is often mounted nosuid
    shutil.copy(here / "loader_linked", privileged)
    try:
        os.chown(privileged, -1, groups[0])
        privileged.chmod(0o2710)
        assert run(privileged, MYMALLOC_THP="bad") == (0, "served, with privileges\n", "")
    finally:
        privileged.unlink()
