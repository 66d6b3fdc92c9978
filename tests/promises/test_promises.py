"""The two promises: what was released keeps working, and what it stored still opens.

The lists here are the first release's, and only grow. tests/compare/test_reports.py opens its results.json files."""
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ON, OFF = "1 on yes true TRUE", "0 off no false"
VARIABLES = {"THP": "auto always never", "RETAIN": "auto 0 512K 64M 1G 1T", "POLICY": "segregated best first bump",
             "STATS": f"json {ON} {OFF}", "PROFILE": f"prefix ./ {ON} {OFF}", "PROFILE_RATE": "1 512K 1G",
             "LEAKS": f"{ON} {OFF}", "LEAKS_STATUS": "0 255"}
FLAGS = {"stats": "=json", "profile": "=a", "profile-rate": "=4K", "leaks": "", "leaks-status": "=0", "policy": "=best",
         "version": "", "help": ""}
COMPARE_FLAGS = "suite only list allocators runs no-control duet stdin timeout out overwrite report".split()


@pytest.fixture
def run(tmp_path):
    def run(*command, status=0, **variables):
        done = subprocess.run(command, cwd=tmp_path, env={"PATH": os.environ["PATH"]} | variables, text=True,
                              capture_output=True, stdin=subprocess.DEVNULL, timeout=120)
        assert done.returncode == status, done.stderr
        return done
    return run


@pytest.fixture
def program(build):
    return build / "tests/promises/promises_released"


def test_every_released_name_is_exported_under_the_same_soname(run, library):
    exported = run("nm", "-D", "--defined-only", "--format=just-symbols", library).stdout.split()
    assert set((HERE / "exports.txt").read_text().split()) - set(exported) == set()
    assert "soname: [libmymalloc.so.0]" in run("readelf", "-d", library).stdout


@pytest.mark.parametrize("header", ["released", "rebuilt"])
def test_a_program_for_the_released_header_runs_as_it_is_and_rebuilt(run, program, header):
    called = run("nm", "-Du", program).stdout.split()
    assert set(re.findall(r"mymalloc_\w+", (HERE / "exports.txt").read_text())) <= set(called)
    assert run(program.with_name(f"promises_{header}")).stderr == ""


@pytest.mark.parametrize("name", VARIABLES)
def test_every_released_value_of_a_variable_is_accepted(run, library, name):
    for value in ["", *VARIABLES[name].split()]:
        assert "ignoring" not in run("true", LD_PRELOAD=library, **{f"MYMALLOC_{name}": value}).stderr, value
    if name != "PROFILE":
        assert "ignoring" in run("true", LD_PRELOAD=library, **{f"MYMALLOC_{name}": "bad"}).stderr


@pytest.mark.parametrize("by_flag", [True, False])
def test_the_released_observers_give_their_reports_and_files(run, build, program, tmp_path, by_flag):
    def observe(status=0, **options):
        if by_flag:
            flags = (f"--{name.lower().replace('_', '-')}={value}" for name, value in options.items())
            return run(build / "mymalloc", *flags, program, status=status).stderr
        return run(program, status=status, **{f"MYMALLOC_{name}": value for name, value in options.items()}).stderr

    assert re.search(r"in use +32\.\d MiB", observe(STATS="1", POLICY="best"))
    assert "777 bytes in 1 block lost" in observe(status=23, LEAKS_STATUS="23")
    observe(PROFILE="own", PROFILE_RATE="64K")
    files = {re.sub(r"\d+", "PID", path.name): path.read_text() for path in tmp_path.iterdir()}
    assert set(files) == {"dumped", "own.PID.heap", "own.PID.peak.heap"}
    assert all("@ heap_v2/65536\n" in text and f"\n1: {32 << 20} [" in text for text in files.values())


@pytest.mark.parametrize("flag", FLAGS)
def test_a_released_flag_means_the_same_by_every_abbreviation_that_it_had(run, build, flag):
    def effect(*words):
        return run(build / "mymalloc", *words, "env").stdout

    whole = effect(f"--{flag}{FLAGS[flag]}")
    assert whole != effect()
    for short in (flag[:length] for length in range(1, len(flag))):
        if sum(other.startswith(short) for other in FLAGS) == 1:
            assert effect(f"--{short}{FLAGS[flag]}") == whole, short


def test_the_comparison_has_its_released_flags(run, root):
    usage = run(root / "scripts/compare", "--help").stdout
    assert set(COMPARE_FLAGS) - set(re.findall(r"^  --([a-z-]+)", usage, re.MULTILINE)) == set()


def test_a_reader_of_stored_statistics_can_read_todays(run, program):
    def shape(value):
        return {(key, type(item)) for key, item in value.items()}

    stored = json.loads((HERE / "stats-v1.json").read_text())
    now = json.loads(run(program, MYMALLOC_STATS="json").stderr)
    assert shape(stored) <= shape(now) and shape(stored["bands"][0]) <= shape(now["bands"][0])
    assert (now["format"], now["version"]) == (stored["format"], stored["version"])


def test_a_stored_profile_opens_whole(run, build, tmp_path):
    done = run(build / "mymalloc", "--report", HERE.parent / "inspect/profile-v1.heap", "--html", "page.html")
    assert "holds 50.0 MiB in 10 blocks" in done.stdout and "/opt/example/subject_profile+0x14e9\n" in done.stdout
    calls = json.loads(re.search(r'application/json">(.*?)</script>', (tmp_path / "page.html").read_text(), re.S)[1])
    assert sum(call[-1] for call in calls["calls"]) == pytest.approx(255852544, rel=0.02)


def test_a_profile_without_build_ids_as_released_gets_names(run, build, program, tmp_path):
    run(program, MYMALLOC_PROFILE="own")
    (tmp_path / "old.heap").write_text(re.sub(r"(?m)^#.*\n", "", (tmp_path / "dumped").read_text()))
    assert re.search(r"32\.0 MiB .* main at .*program\.c:\d+", run(build / "mymalloc", "--report", "old.heap").stdout)
