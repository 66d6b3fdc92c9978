"""Programs that put themselves under a seccomp filter, which was written with glibc's malloc in mind."""
import hashlib
import re
import subprocess
import sysconfig


def run_filtered(side, *command, **options):
    """Gives the output, once the trace shows that the kernel took a filter and that the filter stopped no call."""
    output = side.run("strace", "--follow-forks", "--output-separately", "--output=trace", *command, **options)
    trace = "".join(path.read_text(errors="replace") for path in side.folder.glob("trace.*"))
    assert re.search(r"^(prctl|seccomp)\(.*_MODE_FILTER, .*\) += 0$", trace, re.MULTILINE)
    assert "SIGSYS" not in trace.replace("rt_sigaction(SIGSYS", "")
    assert not re.search(r"^(mmap|munmap|mremap|mprotect|madvise|futex)\(.* ENOSYS ", trace, re.MULTILINE)
    return output


def test_scanelf_finds_the_same_symbols_under_a_filter_that_kills(same_on_both):
    """The filter has a short list of calls, without mremap: much more output for one file kills it on glibc too."""
    folder = "/usr/lib/" + sysconfig.get_config_var("MULTIARCH")

    def work(side):
        return run_filtered(side, "scanelf", "--needed", "--gmatch", "--symbol", "^(m|c|re)alloc$",
                            *(f"{folder}/{name}" for name in ("libc.so.6", "libstdc++.so.6", "libz.so.1")))

    assert same_on_both(work, "scanelf").count("malloc") == 3


def test_man_formats_the_same_page_with_its_filters_around_groff(same_on_both):
    def work(side):
        rows = "".join(f"row {n}\t{'word ' * (n % 9)}\n" for n in range(500))
        sections = "".join(f".SH PART{n}\n{'some words ' * (n % 40)}\n" for n in range(500))
        (side.folder / "page.1").write_text(f"'\\\" t\n.TH PAGE 1\n{sections}.TS\nl l.\n{rows}.TE\n")
        # The filter forbids the loader to open its log. So the trace shows that troff loaded the library, and a run
        # outside the filter that this gives it our malloc.
        page = run_filtered(side, "man", "--local-file", "page.1", env=side.untraced())
        traces = [path.read_text(errors="replace") for path in side.folder.glob("trace.*")]
        troff, = (trace for trace in traces if re.search(r'^execve\("[^"]*/troff".* = 0$', trace, re.MULTILINE))
        assert bool(re.search(r'libmymalloc\.so", O_RDONLY.* = \d', troff)) == ("LD_PRELOAD" in side.environment)
        side.run("troff", "-Tutf8", "/dev/null")
        return page

    page = same_on_both(work, "troff")
    assert "PART499" in page and "row 499" in page


def test_qemu_writes_the_same_disk_in_its_sandbox(same_on_both):
    """Its buffers are aligned blocks that pass between coroutines and a pool of threads."""
    def work(side):
        side.run("qemu-img", "create", "-f", "qcow2", "disk.qcow2", "64M")
        writes = "".join(f'qemu-io disk "aio_write -q -P {n % 255 + 1} {n * 3}M {n * 150 + 1}k"\n' for n in range(20))
        (side.folder / "orders").write_text(writes + 'qemu-io disk "aio_flush"\nquit\n')
        run_filtered(side, "sh", "-c", 'exec "$@" <orders', "sh", "qemu-system-x86_64", "-machine", "none",
                     "-nodefaults", "-display", "none", "-monitor", "stdio",
                     "-drive", "if=none,id=disk,file=disk.qcow2",
                     "-sandbox", "on,obsolete=deny,elevateprivileges=deny,spawn=deny,resourcecontrol=deny")
        subprocess.run(["qemu-img", "convert", "disk.qcow2", "disk.raw"], cwd=side.folder, check=True)
        disk = (side.folder / "disk.raw").read_bytes()
        return len(disk) - disk.count(0), hashlib.sha256(disk).digest()

    assert same_on_both(work, "qemu-system")[0] == sum(n * 150 + 1 for n in range(20)) * 1024
