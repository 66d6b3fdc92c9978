"""Real programs give the same output and status on mymalloc as on glibc."""
import os
import random
import shlex
import shutil
import subprocess
import sys

import pytest

PYTHON = """
import json, os, threading
def work(n, out):
    out[n] = len(json.loads(json.dumps({str(i): [i] * (i % 9) for i in range(n, 40000)})))
out = {}
threads = [threading.Thread(target=work, args=(n, out)) for n in range(4)]
[t.start() for t in threads]
if os.fork() == 0:
    work(9, out)
    os._exit(7)
[t.join() for t in threads]
print(sorted(out.items()), os.wait()[1])
"""
SQL = """create table t(a, b); with recursive n(i) as (select 1 union all select i + 1 from n where i < 50000)
insert into t select i * 7919 % 1000, printf('%x', i * i) from n; create index x on t(b);
select a, count(*), max(b) from t group by a;"""

# The first word is the program under test. What follows "&&" shows its effect.
COMMANDS = [
    "ls -lR --time-style=+ tree", "sort --parallel=4 -S 20M words", "sort -n -u numbers", "du -ab tree",
    "cp -r tree copy && diff -r tree copy", "tac words", "shuf --random-source=words numbers",
    "factor 600851475143 18446744073709551557 1234567890123456789012", "sha256sum words", "md5sum words numbers",
    "b2sum words", "base64 words", "cat -n words", "cut -c2-5 words", "comm sorted sorted", "join sorted sorted",
    "date -u -d @86400", "expand words", "fmt -w 40 words", "fold -w 5 words", "head -n -5 words", "nl words",
    "od -x numbers", "paste words numbers", "ptx sorted", "seq -f %g 1 0.5 9000", "tail -n 50000 words",
    "split -n 3 words part && cksum part*", "tr a-m n-z < words", "tsort pairs", "uniq -c sorted", "wc words",
    "ls no-such-file",
    "bash -c 'declare -A a; for i in {1..5000}; do a[k$i]=$((i*i)); done; echo ${#a[@]} $(echo ${a[k77]}); exit 3'",
    f"{sys.executable} -c {shlex.quote(PYTHON)}",
    "perl -ne 'push @{$h{substr $_, 0, 2}}, $_; END { print qq($_ ), scalar @{$h{$_}} for sort keys %h }' words",
    "git init -q -b main . && git add tree words && git commit -qm one && git gc -q && git fsck && git log --stat",
    "gcc -O2 program.c -o program && ./program && cksum program",
    f"sqlite3 data.db {shlex.quote(SQL)}",
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rng = random.Random(1)
    words = ["".join(rng.choices("abcdefghijklmnop", k=rng.randint(2, 14))) for _ in range(200000)]
    (folder / "words").write_text("\n".join(words) + "\n")
    (folder / "sorted").write_text("\n".join(sorted(words[:3000])) + "\n")
    (folder / "numbers").write_text("".join(f"{rng.randrange(10**9)}\n" for _ in range(20000)))
    (folder / "pairs").write_text("".join(f"{i} {i + rng.randint(1, 50)}\n" for i in range(5000)))
    (folder / "program.c").write_text('#include <stdio.h>\nint main(void) { return puts("hello") < 0; }\n')
    for i in range(100):
        path = folder / "tree" / str(i % 7) / str(i % 3) / f"{i}.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(" ".join(words[i:i * 9]))
    return folder


def run(command, inputs, folder, **variables):
    shutil.copytree(inputs, folder)
    environment = {"PATH": "/usr/bin:/bin", "LC_ALL": "C.UTF-8", "HOME": str(folder), "PYTHONMALLOC": "malloc",
                   "PYTHONWARNINGS": "ignore", **variables}
    for role in ("AUTHOR", "COMMITTER"):
        environment |= {f"GIT_{role}_NAME": "test", f"GIT_{role}_EMAIL": "test@localhost",
                        f"GIT_{role}_DATE": "2020-01-01T00:00Z"}
    done = subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, timeout=120)
    shutil.rmtree(folder)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: os.path.basename(command.split()[0]))
def test_a_program_behaves_as_on_glibc(command, inputs, library, tmp_path):
    expected = run(command, inputs, tmp_path / "work")
    assert expected[0] in (0, 2, 3), expected[2]
    ours = {name: value for name, value in os.environ.items() if name.startswith("MYMALLOC_")}
    assert run(command, inputs, tmp_path / "work", LD_PRELOAD=str(library), LD_DEBUG="bindings",
               LD_DEBUG_OUTPUT=str(tmp_path / "bindings"), **ours) == expected

    program = command.split()[0]
    bindings = [line for log in tmp_path.glob("bindings.*") for line in log.read_text().splitlines()]
    assert any(f"binding file {program} " in line for line in bindings)
    assert any(f"to {library} [0]: normal symbol `malloc'" in line for line in bindings)
    assert not any("libc.so.6 [0]: normal symbol `malloc'" in line for line in bindings)
