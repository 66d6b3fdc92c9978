"""The shared object as the loader sees it."""
import re
import subprocess
import sys

STANDARD = """malloc free calloc realloc reallocarray posix_memalign aligned_alloc memalign valloc pvalloc
malloc_usable_size free_sized free_aligned_sized cfree malloc_trim mallopt mallinfo mallinfo2 malloc_stats malloc_info
__libc_malloc __libc_free __libc_calloc __libc_realloc __libc_reallocarray __libc_memalign __libc_valloc __libc_pvalloc
__libc_mallinfo __libc_mallopt""".split()
JEMALLOC = "mallocx rallocx xallocx sallocx dallocx sdallocx nallocx".split()
ALIGNED, NOTHROW = "St11align_val_t", "RKSt9nothrow_t"
OPERATORS = [name + aligned + nothrow for name in ("_Znwm", "_Znam", "_ZdlPv", "_ZdaPv") for aligned in ("", ALIGNED)
             for nothrow in ("", NOTHROW)] + ["_ZdlPvm", "_ZdaPvm", "_ZdlPvm" + ALIGNED, "_ZdaPvm" + ALIGNED]

FREE_A_PEAK = """
blocks = [b"x" * 100000 for _ in range(1000)]
del blocks
print(open("/proc/self/status").read().split("RssAnon:")[1].split()[0])
"""


def output(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options)


def test_it_exports_the_standard_names_and_the_header_and_nothing_else(library, root):
    declared = set(re.findall(r"\b(mymalloc_\w+)\(", (root / "include/mymalloc.h").read_text()))
    exported = output("nm", "-D", "--defined-only", "--format=just-symbols", library).stdout.split()
    assert set(exported) == set(STANDARD + JEMALLOC + OPERATORS) | declared


def test_it_loads_nothing_but_libc(library):
    needed = re.findall(r"\(NEEDED\).*\[(.*)\]", output("readelf", "-d", library).stdout)
    assert [name for name in needed if not name.startswith("ld-linux")] == ["libc.so.6"]


def test_it_reports_the_version_of_the_project(library, root):
    version = re.search(r"project\(mymalloc VERSION (\S+)", (root / "CMakeLists.txt").read_text())[1]
    script = "import ctypes; print(ctypes.string_at(ctypes.CFUNCTYPE(ctypes.c_void_p)" \
             "(('mymalloc_version', ctypes.CDLL(None)))()).decode())"
    assert output(sys.executable, "-c", script, env={"LD_PRELOAD": library}).stdout.strip() == version


def test_a_bad_option_gets_one_line_and_the_program_runs_on(library):
    done = output("/bin/echo", "fine", env={"LD_PRELOAD": library, "MYMALLOC_THP": "sometimes"})
    assert done.stdout == "fine\n"
    assert done.stderr == "mymalloc: ignoring MYMALLOC_THP=sometimes: it accepts auto, always or never\n"


def test_retain_decides_how_much_is_kept(library):
    def kept_mib(retain):
        environment = {"LD_PRELOAD": library, "MYMALLOC_RETAIN": retain}
        return int(output(sys.executable, "-c", FREE_A_PEAK, env=environment).stdout) / 1024

    assert kept_mib("0") < 15
    assert 40 < kept_mib("48 MiB") < 63
    assert kept_mib("1g") > 95


def test_the_settings_of_glibc_count_unless_ours_speak(library):
    def kept_mib(**variables):
        return int(output(sys.executable, "-c", FREE_A_PEAK, env={"LD_PRELOAD": library, **variables}).stdout) / 1024

    assert kept_mib(MALLOC_TRIM_THRESHOLD_="-1") > 95
    assert kept_mib(MALLOC_TOP_PAD_="0x10000000") > 95
    assert kept_mib(GLIBC_TUNABLES="glibc.malloc.trim_threshold=200000000") > 95
    assert kept_mib(MALLOC_TRIM_THRESHOLD_="-1", MYMALLOC_RETAIN="auto") < 15
    assert kept_mib(MALLOC_TRIM_THRESHOLD_="0", MYMALLOC_RETAIN="1G") > 95
    assert kept_mib(MALLOC_ARENA_MAX="2") < kept_mib() - 2


def test_huge_pages_are_asked_for_as_the_option_and_the_heap_size_say(library):
    def advised_mib(megabytes, **variables):
        """The advice does not reach the kernel, so the fault after it is cheap on any machine."""
        script = f"kept = [b'x' * n for n in [3000] * {megabytes * 333}]"
        settings = [f"-E{name}={value}" for name, value in {"LD_PRELOAD": library, **variables}.items()]
        calls = output("strace", "-e", "trace=madvise", "-e", "inject=madvise:retval=0", *settings,
                       sys.executable, "-S", "-c", script).stderr
        return sum(map(int, re.findall(r"(\d+), MADV_HUGEPAGE", calls))) / 2**20

    assert advised_mib(1) == 0
    assert advised_mib(60) > 40
    assert advised_mib(60, MYMALLOC_THP="always") > 55
    assert advised_mib(60, MYMALLOC_THP="never") == 0
    assert advised_mib(1, MYMALLOC_THP="always") > 0
    assert advised_mib(1, GLIBC_TUNABLES="glibc.malloc.hugetlb=1") > 0
    assert advised_mib(1, GLIBC_TUNABLES="glibc.malloc.hugetlb=1", MYMALLOC_THP="auto") == 0
