"""What --report prints."""
import re
import shutil
import subprocess
from pathlib import Path

import pytest

SOURCE = Path(__file__).with_name("shop.cc")


def sites(text):
    """For each site of a MiB or more: its size, and then its lines without folders and offsets."""
    rows = re.findall(r"^ +(\S+ MiB) +\S+% +\S+  (.*\n(?: {30}.*\n)*)", re.sub(r"/\S*/|0x[0-9a-f]+", "", text), re.M)
    return [[size, *map(str.strip, lines.splitlines())] for size, lines in rows]


def at(remark):
    lines = SOURCE.read_text().splitlines()
    return next(f"at shop.cc:{number}" for number, line in enumerate(lines, 1) if line.endswith(f"// {remark}"))


@pytest.mark.parametrize("tool", ["addr2line", "eu-addr2line"])
def test_the_callers_are_blamed_by_name_file_and_line(report, shop, tmp_path, tool):
    (tmp_path / tool).symlink_to(shutil.which(tool))
    done = report(shop / "before.heap", PATH=str(tmp_path))
    new, strdup, vector, xmalloc, malloc = sites(done.stdout)
    assert new[:4] == ["8.0 MiB", f"shop::Basket::fill(int) {at('new')}", "through operator new[]()",
                       f"from shop::serve() {at('serve')}"]
    assert strdup[:2] == ["6.0 MiB", f"shop::copy_titles() {at('strdup')}"] and "strdup" in strdup[2]
    assert vector[0] == "4.0 MiB" and "shop::list_prices" in vector[1] and vector[1].endswith(at("vector"))
    assert xmalloc[:4] == ["3.0 MiB", f"shop::wrap_gift() {at('xmalloc')}", "through xmalloc",
                           f"from shop::serve() {at('inlined')}"]
    assert malloc[:2] == ["2.0 MiB", f"shop::open_till() {at('malloc')}"] and malloc[2].startswith("from main at")
    assert len(malloc) == 3, "what starts the program is left out"
    assert re.match(r".*before\.heap holds 23\.[01] MiB in \d+ blocks\.\nEvery block was recorded", done.stdout)
    assert done.stderr == ""


def test_a_base_shows_what_grew_even_from_another_run(report, record, shop, tmp_path):
    shutil.copy(shop / "shop", tmp_path)
    record(tmp_path)
    text = report("after.heap", "--base", shop / "before.heap").stdout
    [grown] = sites(text)
    assert grown[:2] == ["+5.0 MiB", f"shop::Basket::fill(int) {at('new')}"] and grown[3] == f"from main {at('later')}"
    assert re.search(r"3\.0 MiB more than .* gained 5\.0 MiB, and the others lost 2\.0 MiB", text)
    assert "No site grew" in report("after.heap", "--base", "after.heap").stdout


def test_samples_are_scaled_as_pprof_scales_them(report, record, shop, tmp_path):
    shutil.copy(shop / "shop", tmp_path)
    record(tmp_path, "--profile-rate=1M")
    lines = (tmp_path / "after.heap").read_text().splitlines(keepends=True)
    # Most of pprof's time goes on the symbols of libraries.
    (tmp_path / "quick.heap").write_text("".join(line for line in lines if ".so" not in line))
    assert "\n# build-id " in (tmp_path / "quick.heap").read_text()
    theirs = subprocess.check_output(["google-pprof", "--text", "shop", "quick.heap"], cwd=tmp_path, text=True,
                                     stderr=subprocess.DEVNULL)
    ours = re.search(r"holds (\S+) MiB.*\nEstimated from \d+ samples, one for every 1.0 MiB",
                     report("after.heap").stdout)
    assert float(ours[1]) == pytest.approx(float(re.match(r"Total: (\S+) MB", theirs)[1]), abs=0.11)
    assert "shop::Basket::fill" in theirs


def test_a_stripped_program_gets_offsets_and_no_wrong_name(report, record, shop, tmp_path):
    subprocess.run(["strip", shop / "shop", "-o", tmp_path / "shop"], check=True)
    record(tmp_path)
    found = sites(report("before.heap").stdout)
    assert found[0][:2] == ["8.0 MiB", "shop+"] and {site[1] for site in found} == {"shop+"}


def test_without_addr2line_the_symbols_still_name_and_blame(report, shop, tmp_path):
    done = report(shop / "before.heap", PATH=str(tmp_path))
    assert [site[1] for site in sites(done.stdout)[:2]] == ["_ZN4shop6Basket4fillEi (shop+)",
                                                            "_ZN4shop11copy_titlesEv (shop+)"]
    assert done.stderr.count("\n") == 1 and "install the package binutils or elfutils" in done.stderr


def test_a_program_that_was_replaced_gives_no_names_until_its_copy_is_found(report, record, build, shop, tmp_path):
    service = tmp_path / "service"
    service.mkdir()
    shutil.copy(shop / "shop", service)
    record(service)
    shutil.move(service / "before.heap", tmp_path)
    shutil.copy(build / "mymalloc", service / "shop")
    done = report("before.heap")
    assert sites(done.stdout)[0][1] == "shop+" and "shop has changed since it was profiled" in done.stderr

    shutil.copytree(shop, tmp_path / f"container{service}")
    assert "shop::copy_titles()" in report("before.heap", "--root", "container").stdout
    shutil.copy(shop / "shop", tmp_path)
    assert "shop::copy_titles()" in report("before.heap").stdout


def test_only_the_first_ten_sites_are_printed(report, tmp_path):
    stacks = "".join(f"1: {size << 20} [1: {size << 20}] @ {size:#x}\n" for size in range(1, 14))
    (tmp_path / "many.heap").write_text(f"heap profile: 0: 0 [0: 0] @ heap_v2/1\n{stacks}\nMAPPED_LIBRARIES:\n")
    text = report("many.heap").stdout
    assert [site[0] for site in sites(text)][:10] == [f"{size}.0 MiB" for size in range(13, 3, -1)]
    assert re.search(r"6\.0 MiB +6\.6% +3 more, which --html lists\n$", text)
