"""Starts the scenarios of service.c, and reads or damages the anchor of one."""
import os
import re
import struct
import subprocess
import time
from pathlib import Path

MIB = 1 << 20


def await_true(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Service:
    def __init__(self, command, folder, variables):
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                                        text=True, cwd=folder, env={"PATH": os.environ["PATH"]} | variables)
        self.pid = str(self.process.pid)
        assert self.process.stdout.readline() == "ready\n", self.process.stderr.read()

    def order(self, letters):
        for letter in letters:
            self.process.stdin.write(letter)
            self.process.stdin.flush()
            assert self.process.stdout.readline() == "ready\n"

    def finish(self):
        out, errors = self.process.communicate(timeout=60)
        assert self.process.returncode == 0, errors
        return out, errors

    def proc(self, name):
        return Path("/proc", self.pid, name)

    def symbol(self, library, name):
        offset = re.search(rf"^(\w+) \w {name}$", subprocess.check_output(["nm", library], text=True), re.M)[1]
        return int(re.search(r"^(\w+)-.*libmymalloc", self.proc("maps").read_text(), re.M)[1], 16) + int(offset, 16)

    def peek(self, address):
        with self.proc("mem").open("rb", buffering=0) as memory:
            return struct.unpack("Q", os.pread(memory.fileno(), 8, address))[0]

    def poke(self, address, *words):
        with self.proc("mem").open("wb", buffering=0) as memory:
            os.pwrite(memory.fileno(), struct.pack(f"{len(words)}Q", *words), address)
