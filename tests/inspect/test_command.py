"""The mymalloc command."""
import os
import re
import shutil
import subprocess

import pytest


def place(build, command_folder, library_folder):
    for folder, name in ((command_folder, "mymalloc"), (library_folder, "libmymalloc.so.0")):
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(build / name, folder)
    return command_folder / "mymalloc"


def test_flags_become_variables(mymalloc, tmp_path):
    done = mymalloc("--stats=json", "--profile=a b", "--profile-rate", "64K", "--leaks-status=0", "--policy", "best",
                    "env")
    assert {line for line in done.stdout.splitlines() if line.startswith("MYMALLOC_")} == {
        "MYMALLOC_STATS=json", f"MYMALLOC_PROFILE={tmp_path}/a b", "MYMALLOC_PROFILE_RATE=64K", "MYMALLOC_LEAKS=1",
        "MYMALLOC_LEAKS_STATUS=0", "MYMALLOC_POLICY=best"}


@pytest.mark.parametrize("prefix, name", [("", "mymalloc"), ("off", "mymalloc"), ("mine", "mine")])
def test_a_rate_turns_the_profiler_on_and_keeps_any_prefix(mymalloc, tmp_path, prefix, name):
    mymalloc("--profile-rate=4K", "true", MYMALLOC_PROFILE=prefix)
    assert {path.name.split(".")[0] for path in tmp_path.iterdir()} == {name}


def test_what_follows_the_program_is_the_programs(mymalloc):
    done = mymalloc("sh", "-c", 'printf "%s|" "$@"; exit 7', "sh", "--stats", "", "$(x) y", status=7)
    assert (done.stdout, done.stderr) == ("--stats||$(x) y|", "")


def test_the_version_is_the_projects(mymalloc, root):
    version = re.search(r"project\(mymalloc VERSION (\S+)", (root / "CMakeLists.txt").read_text())[1]
    assert mymalloc("--version").stdout == f"mymalloc {version}\n"


@pytest.mark.parametrize("arguments, cause", [
    (["--policy", "worst"], "--policy accepts segregated, best, first or bump, not 'worst'"),
    (["--porfile=x"], "cannot understand --porfile=x; did you mean --profile?"),
    (["--statz"], "did you mean --stats?"), (["--zebra"], "cannot understand --zebra; see mymalloc --help"),
    (["--stats=xml"], "json"), (["--profile-rate=0"], "a size from 1"), (["--leaks-status=256"], "0 to 255"),
    (["--profile="], "needs a prefix"), (["--leeks"], "--leeks"), (["-xy"], "-xy")])
def test_a_bad_flag_is_named_and_nothing_runs(mymalloc, arguments, cause):
    done = mymalloc(*arguments, "echo", "ran", status=125)
    assert cause in done.stderr and not done.stdout


def test_what_is_missing_is_named(mymalloc, tmp_path):
    assert "usage:" in mymalloc("--stats", status=125).stderr
    assert "--policy needs a value" in mymalloc("--policy", status=125).stderr
    assert "cannot run nonesuch: No such file" in mymalloc("nonesuch", status=127).stderr
    assert "Permission denied" in mymalloc(tmp_path, status=126).stderr


@pytest.mark.parametrize("command_folder, library_folder", [("a b", "a b"), ("bin", "lib"), ("x y/bin", "x y/lib")])
def test_it_finds_its_library_from_where_it_is_even_through_a_link(mymalloc, build, tmp_path, command_folder,
                                                                   library_folder):
    (tmp_path / "link").symlink_to(place(build, tmp_path / command_folder, tmp_path / library_folder))
    done = mymalloc("cat", "/proc/self/maps", command=tmp_path / "link", LD_PRELOAD="libm.so.6")
    assert f"{tmp_path}/{library_folder}/libmymalloc.so" in done.stdout and "/libm.so.6" in done.stdout


def test_a_library_that_is_missing_or_cannot_be_preloaded_is_an_error(mymalloc, build, tmp_path):
    lost, colon = place(build, tmp_path / "a", tmp_path / "b"), place(build, tmp_path / "c:d", tmp_path / "c:d")
    assert f"cannot find libmymalloc.so.0 in {tmp_path}/a" in mymalloc("true", command=lost, status=125).stderr
    assert "colon" in mymalloc("true", command=colon, status=125).stderr


def test_a_static_program_gets_a_warning_and_runs(mymalloc, subjects, tmp_path):
    assert "subject_static is statically linked" in mymalloc("subject_static", status=7, PATH=str(subjects)).stderr
    shutil.copy(subjects / "subject_static", tmp_path / "interpreter")
    (tmp_path / "script").write_text("#! ./interpreter -x\n")
    (tmp_path / "script").chmod(0o755)
    assert "interpreter is statically linked" in mymalloc("./script", status=7).stderr


def test_the_loader_is_not_taken_for_a_static_program(mymalloc):
    loader = re.search(r"/\S*/ld-linux\S*", mymalloc("cat", "/proc/self/maps").stdout)[0]
    done = mymalloc(loader, shutil.which("cat"), "/proc/self/maps")
    assert "libmymalloc" in done.stdout and done.stderr == ""


def test_a_setuid_program_gets_a_warning_only_if_it_changes_the_user(mymalloc, build, tmp_path):
    program = shutil.copy(shutil.which("true"), tmp_path)
    os.chmod(program, 0o4755)
    assert mymalloc(program).stderr == ""
    if os.getuid() == 0:
        os.chown(program, 1, -1)
        os.chmod(program, 0o4755)
    else:
        program = shutil.which("su")
    assert mymalloc("--no-new-privs", build / "mymalloc", program, "--version", command="setpriv").stderr == ""
    if "NoNewPrivs:\t1" not in mymalloc("cat", "/proc/self/status").stdout:
        assert "is setuid" in mymalloc(program, "--version").stderr


def test_the_walks_in_the_manual_find_their_peak_and_their_leak(build, root, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (root / "docs/profiling.md").read_text(), re.DOTALL)
    script = "".join(block for block in blocks if "apt-get" not in block)
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/run").symlink_to(build / "mymalloc")
    done = subprocess.run(["bash", "-ec", script.replace("/tmp/", "./")], capture_output=True, text=True, check=True,
                          cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert re.search(r"200\.0 .*% read_all .*peak\.c:5", done.stdout)
    assert re.search(r"900 bytes in 100 blocks lost, from:\n.*strdup.*\n +user_new at .*leak\.c:7", done.stderr)
    assert re.search(r"\+200\.0 MiB .* read_all at .*peak\.c:5", done.stdout) and list(tmp_path.glob("*/demo.html"))
    assert "100 blocks suppressed" in done.stderr and "100 blocks lost" in done.stdout
    assert "read_all" in next(tmp_path.glob("*/demo.folded")).read_text()
