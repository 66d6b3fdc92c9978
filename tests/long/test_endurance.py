"""Faults that show only once in a long while."""
import os
import subprocess


def test_soak_keeps_contents_intact_and_memory_level(build, library):
    seconds = os.environ.get("SOAK_SECONDS", "600")
    subprocess.run([build / "tests/long/long_soak", seconds], env=os.environ | {"LD_PRELOAD": library}, check=True,
                   timeout=int(seconds) + 300)


def test_repeats_of_the_threaded_and_fork_tests_all_pass(build):
    repeats = os.environ.get("REPEATS", "100")
    subprocess.run(["ctest", "--test-dir", build, "--label-regex", "threaded", "--no-tests=error",
                    "--output-on-failure", "--parallel", "2", "--repeat", f"until-fail:{repeats}"], check=True)
