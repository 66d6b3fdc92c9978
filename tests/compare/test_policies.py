"""The study of the placement policies: its suites, the heap's sampler, the linear lists and the collector's timing."""
import ctypes
import os
import random
import re
import subprocess

import pytest

from comparison import layout

ONCE = ("--runs", "1", "--no-control")


def figures(command, **environment):
    output = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    return {name: float(value) for name, value in re.findall(r"^figure (\S+) (\S+)", output, re.MULTILINE)}


def publish(*arguments):
    return subprocess.run(["/usr/bin/python3", layout.BENCH / "publish.py", *arguments], capture_output=True, text=True)


def test_the_suite_gives_time_and_fragmentation_of_each_policy(compare, root):
    compare("--suite", "policies", "--only", "small-range,lua", *ONCE)
    for policy in ("segregated", "best", "first", "bump"):
        samples = compare.samples(policy)
        assert ["libmymalloc" in sample["served_by"] for sample in samples] == [True, True]
        assert all(0 < sample["figures"]["fragmentation"]["value"] < 60 for sample in samples)
    # The seed is fixed, so only the placement can make these differ.
    assert len({compare.samples(name)[0]["figures"]["free-blocks"]["value"]
                for name in ("glibc", "segregated", "best")}) == 3
    assert "Fragmentation, %" in (compare.out / "chart.svg").read_text()

    page = compare.folder / "page.md"
    page.write_text((root / "docs" / "policies.md").read_text())
    assert publish(page, compare.out).returncode == 0
    row = re.search(r"^\| lua \|( [\d.]+% \|){5}$", (compare.out / "report.md").read_text(), re.MULTILINE)[0]
    assert row in page.read_text() and "| perl |" not in page.read_text() and "| best-list |" in page.read_text()


def test_a_page_is_left_alone_if_the_report_lacks_its_table(tmp_path):
    (tmp_path / "report.md").write_text("# Suite\n\n## Time\n\n| new |\n")
    for text, cause in (("<!-- Suite: Space -->\n| old |\n", "no table 'Space'"), ("| old |\n", "marks no table")):
        (tmp_path / "page.md").write_text(text)
        done = publish(tmp_path / "page.md", tmp_path)
        assert done.returncode == 1 and cause in done.stderr and (tmp_path / "page.md").read_text() == text


@pytest.mark.parametrize("mode, expected", [("", "| a (b) | 2 s | \\~1.05 | 0.024 | 0.90 |"),
                                            ("; absolute", "| a (b) | 2 s | 2.1 s | 48 ms | 0.90 |")])
def test_a_published_cell_has_one_figure(tmp_path, mode, expected):
    row = r"| a (b) | 2 s | 2.1 s \~1.053 (0.791-1.402) | 48 ms 0.024 (one run) | 0.897 (0.884-0.909) |"
    (tmp_path / "report.md").write_text(f"# Suite\n\n## Time\n\n{row}\n")
    (tmp_path / "page.md").write_text(f"<!-- Suite: Time{mode} -->\n| old |\n")
    assert publish(tmp_path / "page.md", tmp_path).returncode == 0
    assert (tmp_path / "page.md").read_text() == f"<!-- Suite: Time{mode} -->\n{expected}\n"


def test_each_tree_is_compared_with_its_list(compare):
    done = compare("--suite", "lists", "--only", "small-range", *ONCE)
    (tree,), (linear,) = compare.samples("first"), compare.samples("first-list")
    assert linear["served_by"].endswith("libfirst_list.so")
    shown = re.search(r"first-list over first\nsmall-range +\S+ \(one run\) +(\S+)", done.stdout)[1]
    assert float(shown) == pytest.approx(
        linear["figures"]["time-per-call"]["value"] / tree["figures"]["time-per-call"]["value"], rel=0.01)


@pytest.mark.parametrize("on_mymalloc, most", [(False, 14), (True, 22)])
def test_the_sampler_weighs_the_heap_at_its_fullest(build, made, library, on_mymalloc, most):
    preload = f"{build}/bench/libsampler.so" + (f":{library}" if on_mymalloc else "")
    assert 12 < figures([made / "compare_peak"], LD_PRELOAD=preload)["fragmentation"] < most


def test_an_allocator_without_mallinfo2_gets_no_fragmentation(build, made):
    found = figures([made / "compare_peak"], LD_PRELOAD=f"{build}/bench/libsampler.so:libjemalloc.so.2")
    assert set(found) == {"cpu"}


@pytest.mark.parametrize("policy", ["first", "best"])
def test_a_linear_list_places_blocks_as_its_policy_says(build, policy):
    allocator = ctypes.CDLL(str(build / "bench" / f"lib{policy}_list.so"), os.RTLD_LOCAL)
    allocator.malloc.restype, allocator.free.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
    rng, live, reused = random.Random(1), {allocator.malloc(24): 32}, 0
    for _ in range(4000):
        if len(live) > rng.randrange(1, 300):
            address = rng.choice(sorted(live)[1:])
            allocator.free(address)
            del live[address]
            continue
        size = 32 * rng.randint(1, 40)
        starts = sorted(live)
        fits = {start + live[start]: room for start, following in zip(starts, starts[1:])
                if (room := following - start - live[start]) >= size}
        address = allocator.malloc(size - 8)
        if not fits:
            assert address == starts[-1] + live[starts[-1]]
        else:
            assert address == min(fits) if policy == "first" else fits[address] == min(fits.values())
            reused += 1
        live[address] = size
    assert reused > 1000


def test_the_collector_is_timed_on_each_size_of_heap(build):
    output = subprocess.run([build / "bench" / "collector", "growth", "min=2000", "max=32000", "runs=1"],
                            capture_output=True, text=True, check=True).stdout
    assert re.findall(r"^\| (\d+) \|(?: \d+ ns \|){3}$", output, re.MULTILINE) == ["2000", "8000", "32000"]
