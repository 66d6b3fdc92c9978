"""Large programs, and other projects' own tests, give the same results as on glibc."""
import hashlib
import os
import re
from pathlib import Path
from xml.etree import ElementTree

HERE = Path(__file__).parent

CPYTHON_SUITES = """threading thread threading_local threadedtempfile queue fork1 wait3 wait4 subprocess ctypes mmap
list dict set tuple deque bytes array heapq ordered_dict memoryview gc weakref"""


def test_cpython_passes_the_same_regression_tests(same_on_both):
    suites = ["test_" + name for name in os.environ.get("CPYTHON_SUITES", CPYTHON_SUITES).split()]

    def work(side):
        side.run("/usr/bin/python3.11", "-c", "pass")
        # The suite's status is left aside: a test that fails on glibc too is a result like any other.
        side.run("sh", "-c", '"$@" || true', "sh", "/usr/bin/python3.11", "-m", "test", "--timeout=600",
                 "--junit-xml=results.xml", *suites, env=side.untraced() | {"PYTHONMALLOC": "malloc"}, timeout=3600)
        cases = ElementTree.parse(side.folder / "results.xml").iter("testcase")
        return sorted((case.get("name", ""), [part.tag for part in case if not part.tag.startswith("system-")])
                      for case in cases)

    results = same_on_both(work, "python3.11")
    passed = sum(not faults for _, faults in results)
    print(f"{passed} of {len(results)} passed on both; the others were skipped or failed on both")
    assert passed > 0.8 * len(results) > 0


def test_stress_ng_verifies_its_blocks(same_on_both):
    def work(side):
        for shape in ("--malloc-bytes 2K --malloc-ops 500000 --malloc-max 20000",
                      "--malloc-bytes 128K --malloc-ops 50000 --malloc-max 256 --malloc-pthreads 4",
                      "--malloc-bytes 4M --malloc-ops 2000 --malloc-max 64 --malloc-touch"):
            report = side.run("stress-ng", "--malloc", "2", *shape.split(), "--verify", "--stdout", "--verbose",
                              "--timeout", "300")
            # It calls a run successful even if a worker died.
            assert " successful run completed" in report, report
            assert not re.search("fail:|child died|killed by", report), report

    same_on_both(work, "stress-ng")


def test_node_computes_the_same_in_its_workers(same_on_both):
    assert len(same_on_both(lambda side: side.run("node", HERE / "work.js"), "node").split()) == 4


def test_java_computes_the_same_in_its_threads(same_on_both):
    assert len(same_on_both(lambda side: side.run("java", "-Xmx256m", HERE / "Work.java"), "libjvm").split()) == 4


def test_ruby_computes_the_same_in_threads_fibers_and_a_child(same_on_both):
    """Its collector is paced by malloc_usable_size."""
    assert len(same_on_both(lambda side: side.run("ruby", HERE / "work.rb"), "libruby").split()) == 5


def test_rocksdb_stores_the_same_data_through_flushes_and_compactions(same_on_both):
    """Its block cache is charged by malloc_usable_size, and its threads free each other's blocks."""
    def work(side):
        bench = ["db_bench", "--db=data", "--num=200000", "--seed=1", "--write_buffer_size=2000000",
                 "--cache_size=4000000", "--max_background_jobs=4", "--compression_type=zstd"]
        side.run(*bench, "--benchmarks=fillrandom,overwrite,deleterandom,compact")
        reads = side.run(*bench, "--use_existing_db", "--benchmarks=readrandom", "--threads=4", "--reads=20000")
        rows = side.run("ldb", "--db=data", "--hex", "scan")
        return rows.count("\n"), hashlib.sha256(rows.encode()).digest(), re.search(r"\d+ of \d+ found", reads)[0]

    assert same_on_both(work, "librocksdb")[0] > 10000


def test_chromium_renders_the_same_page(same_on_both):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
             "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
             *(["--no-sandbox"] if os.geteuid() == 0 else [])]

    def work(side):
        return side.run("chromium", *flags, f"--user-data-dir={side.folder}/profile", "--dump-dom",
                        (HERE / "page.html").resolve().as_uri(), timeout=300)

    assert re.search(r"<body>5000 rows, \d+ pixels high, picture \d+", same_on_both(work, "chromium", True))


def test_bad_alloc_is_thrown_and_caught_when_memory_runs_out(same_on_both, build):
    output = same_on_both(lambda side: side.run(build / "tests/long/long_bad_alloc"), "libstdc++")
    assert output.count("bad_alloc after more than 64 MiB") == 4


def test_own_build_gives_the_same_library(same_on_both, root):
    def work(side):
        side.run("cmake", "-S", root, "-B", "build", env=side.untraced())
        side.run("cmake", "--build", "build", "--target", "mymalloc")
        side.run("cmake", "--build", "build", "--target", "bench", env=side.untraced())
        return hashlib.sha256((side.folder / "build/libmymalloc.so").read_bytes()).digest()

    same_on_both(work, "cc1")
