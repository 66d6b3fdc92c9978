"""Runs each entry of the service suite once on glibc and once on mymalloc, through scripts/compare."""
import configparser
import contextlib
import json
import re
import subprocess
import time
from pathlib import Path

import psutil
import pytest

SUITE = configparser.ConfigParser(interpolation=None)
SUITE.read_string((Path(__file__).resolve().parents[2] / "bench" / "suites" / "service.ini").read_text())


def listening_addresses(process):
    addresses = set()
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):  # it has just ended, or is an installer under sudo
            addresses |= {each.laddr.ip for each in child.connections() if each.status == psutil.CONN_LISTEN}
    return addresses


@pytest.mark.parametrize("name", [name for name in SUITE.sections() if name != "suite"])
def test_a_service_gives_the_same_answers_on_mymalloc_and_listens_only_on_loopback(root, tmp_path, name):
    addresses = set()
    with (tmp_path / "log").open("w") as log:
        compare = psutil.Popen([root / "scripts" / "compare", "--suite", "service", "--only", name, "--allocators",
                                "mymalloc", "--runs", "1", "--no-control", "--out", tmp_path / "out"],
                               stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        while compare.poll() is None:
            addresses |= listening_addresses(compare)
            time.sleep(1)
    assert compare.returncode == 0, (tmp_path / "log").read_text()
    assert addresses == ({"127.0.0.1"} if "{port}" in SUITE[name]["command"] else set())

    results = json.loads((tmp_path / "out" / "results.json").read_text())
    samples = {sample["allocator"]: sample for sample in results["samples"]}
    assert "libc.so" in samples["glibc"]["served_by"] and "libmymalloc" in samples["mymalloc"]["served_by"]
    assert samples["glibc"]["output_sha256"] == samples["mymalloc"]["output_sha256"]
    for sample in samples.values():
        assert sample["outcome"] == "exited"
        assert all(sample["figures"][figure]["value"] > 0 for figure in ("cpu", "client-time", "settled-rss"))

    files = subprocess.run(["dpkg", "--listfiles", *SUITE[name]["packages"].split()], capture_output=True, text=True,
                           check=True).stdout
    assert not re.search(r"^/etc/init\.d/|/systemd/system/", files, re.MULTILINE)
