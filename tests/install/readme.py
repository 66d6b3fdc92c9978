"""Pastes a page's commands into a shell, as its reader would in a checkout.

A command is a line of an `sh` block, or a line of a `console` block that starts with `$ `. A backslash continues it.
Each runs in a shell of its own, in one folder, and must succeed. A line `<!-- not run: REASON -->` just above a block
leaves that block out.

`PROGRAM` stands for a short program. `PID`, `$(pidof NAME)` and any number that follows `--pid` stand for a process
that keeps growing on mymalloc, also within a file's name. `--for` and comparisons are cut short, a suite is only
listed, and `sudo` and `scripts/test` do nothing of their own.
"""
import os
import re
import shlex
import subprocess

BLOCK = re.compile(r"^(<!-- not run: .+ -->\n)?```(sh|console)\n((?s:.*?))^```", re.MULTILINE)
STARTS_A_PROGRAM = re.compile(r"(^|\s)(LD_PRELOAD=|(scripts/run|(build/)?mymalloc) (?!.*--(pid|report|help|version)))")
REPLACEMENTS = {r"\bPROGRAM\b": "ls", r"--for[ =]\w+": "--for 1", r"(redis-benchmark .*?-n) \d+": r"\1 1000"}
# 10 MB a second, for two minutes at most.
GROWER = r'$| = 1; print "ready\n"; for (1 .. 6000) { push @kept, "x" x 4000 for 1 .. 50; select $u, $u, $u, 0.02 }'


def commands_in(page):
    commands = []
    for is_left_out, language, text in BLOCK.findall(page):
        prompt = r"\$ " if language == "console" else ""
        if not is_left_out:
            commands += re.findall(rf"^{prompt}([^#\s].*)", text.replace("\\\n", ""), re.MULTILINE)
    return commands


class Reader:
    def __init__(self, root, build, folder):
        self.build, self.folder, self.grower = build, folder, None
        self.environment = {"PATH": f"{folder}/bin:{build}:/usr/bin:/bin", "HOME": folder, "LD_LIBRARY_PATH": build}
        compare = f"""case " $* " in
            *" --client "*) set -- --settle 0 "$@" ;;
            *" -- "*) ;;
            *) exec {shlex.quote(str(root))}/scripts/compare --list "$@" ;;
            esac
            exec {shlex.quote(str(root))}/scripts/compare --runs 1 --no-control --allocators mymalloc \\
                --out "$(mktemp -d -p .)" "$@" """
        scripts = {"scripts/run": f'exec {shlex.quote(str(root))}/scripts/run "$@"', "scripts/test": "",
                   "scripts/compare": compare, "bin/mymalloc-compare": compare, "bin/sudo": 'exec "$@"'}
        for name, text in scripts.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(f"#!/bin/sh\n{text}\n")
            (folder / name).chmod(0o755)
        (folder / "build").symlink_to(build)
        (folder / "libmymalloc.so").symlink_to(build / "libmymalloc.so")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.grower:
            self.grower.kill()
            self.grower.communicate()

    def paste(self, commands):
        pid = "|".join([r"\bPID\b", r"\$\(pidof [^)]*\)",
                        *(rf"\b{number}\b" for number in re.findall(r"--pid[ =](\d+)", "\n".join(commands)))])
        for command in commands:
            for pattern, replacement in REPLACEMENTS.items():
                command = re.sub(pattern, replacement, command)
            self._run(re.sub(pid, lambda _: self._growing_process(), command))

    def _growing_process(self):
        if not self.grower:
            self.grower = subprocess.Popen([self.build / "mymalloc", "perl", "-e", GROWER], stdout=subprocess.PIPE,
                                           env={"PATH": os.defpath})
            assert self.grower.stdout.readline() == b"ready\n"
        return str(self.grower.pid)

    def _run(self, command):
        """The loader only warns when a preload fails, so a program must also leave its statistics behind."""
        starts_a_program = STARTS_A_PROGRAM.search(command.partition(" #")[0])
        proof = {"MYMALLOC_STATS": "1", "MYMALLOC_LOG": self.folder / "served"} if starts_a_program else {}
        done = subprocess.run(["bash", "-euo", "pipefail", "-c", command], cwd=self.folder, timeout=120, text=True,
                              env=self.environment | proof, stdin=subprocess.DEVNULL, capture_output=True)
        assert done.returncode == 0 and "ignoring" not in done.stderr, f"{command}\n{done.stdout}{done.stderr}"
        logs = list(self.folder.glob("served.*.log"))
        assert logs or not starts_a_program, f"{command}\ndid not run on mymalloc\n{done.stderr}"
        for log in logs:
            log.unlink()
