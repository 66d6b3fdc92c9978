"""The life of a program that does not end by itself: waiting for it, loading it, letting it rest, and ending it."""

import contextlib
import os
import re
import signal
import socket
import time
from dataclasses import dataclass
from pathlib import Path

import psutil  # type: ignore[import]

from .process import ProcessTree, ending
from .stage import RunFailed, Stage, Steps

READY_PAUSE_SECONDS = 0.05
TRICKLE_PAUSE_SECONDS = 1.0
DEATH_SECONDS = 0.3  # a client may see its server die this long before we do
CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGILL, signal.SIGFPE, signal.SIGKILL)
QUIET_LINE = re.compile(rb"^quiet\n", re.MULTILINE)


@dataclass(frozen=True)
class Burst:
    seconds: float
    output: Path


class Server:
    def __init__(self, stage: Stage, tree: ProcessTree) -> None:
        self._stage, self._tree, self._task = stage, tree, stage.task
        self._name = "the server" if stage.task.workload.client else "the program"
        self._client: ProcessTree | None = None
        self.burst: Burst | None = None

    def await_answer(self) -> Steps:
        for _ in self._alive(self._poll(), "before it answered"):
            if self._tree.age() > self._stage.answer_limit:
                raise RunFailed("timed-out", f"the server did not answer in {self._stage.answer_limit:g} s: "
                                f"{self._silence()}", self._tree)
            yield

    def _poll(self) -> Steps:
        if self._task.ready:
            while True:
                check = self._stage.start(self._stage.launch("ready", self._task.ready))
                while not check.has_ended():
                    yield
                if self._stage.report(check)["status"] == 0:
                    return
                yield from _sleep(READY_PAUSE_SECONDS)
        while not (_takes_connections(self._stage.port) if self._has_port() else _listens(self._tree)):
            yield

    def _has_port(self) -> bool:
        return any("{port}" in word for word in self._task.words())

    def _silence(self) -> str:
        if self._task.ready:
            return "the ready command never succeeded"
        if self._has_port():
            return f"nothing took a connection on loopback port {self._stage.port}, its {{port}}"
        return "none of its processes listened on a socket"

    def serve_client(self) -> Steps:
        return self._alive(self._burst(), "while the client ran", may_exit=not self._task.workload.settle)

    def _burst(self) -> Steps:
        began = time.time()
        client = self._client = self._stage.start(self._stage.launch("client", self._task.workload.client))
        for _ in self._complete(client, "the client"):
            if self._task.client_stays and (quiet := QUIET_LINE.search(client.stdout.read_bytes())):
                # The file's date is closer to the moment than our look at it.
                self.burst = Burst(max(0.0, client.stdout.stat().st_mtime - began), self._stage.files / "burst")
                self.burst.output.write_bytes(quiet.string[:quiet.start()])
                return
            yield
        if self._task.client_stays:
            raise RunFailed("failed", "the client should have printed 'quiet' and stayed, but it ended", client)
        self.burst = Burst(self._stage.report(client)["wall"], client.stdout)

    def _complete(self, tree: ProcessTree, subject: str) -> Steps:
        yield from self._stage.wait(tree, subject)
        if self._stage.report(tree)["status"]:
            yield from _sleep(DEATH_SECONDS)
        self._stage.check_success(tree, subject)

    def rest(self, seconds: float) -> Steps:
        trickle = self._trickle()
        for _ in self._alive(_sleep(seconds), "while it rested"):
            next(trickle, None)
            if self._task.client_stays and self._client and self._client.has_ended():
                yield from self._alive(self._complete(self._client, "the client"), "while it rested")
                raise RunFailed("failed", "the client should have stayed, but it ended during the rest", self._client)
            yield

    def _trickle(self) -> Steps:
        while self._task.trickle:
            tree = self._stage.start(self._stage.launch("trickle", self._task.trickle))
            while not tree.has_ended():
                yield
            yield from self._complete(tree, "the trickle")
            yield from _sleep(TRICKLE_PAUSE_SECONDS)

    def run_for(self, seconds: float) -> Steps:
        return self._alive(_sleep(seconds), f"before its {seconds:g} s were over")

    def stop(self) -> Steps:
        """Programs differ in the status that they give after SIGTERM, so only a crash counts against one."""
        for tree in self._stage.running():
            if tree is not self._tree:
                tree.end()
        if not self._tree.has_ended():
            self._tree.terminate()
        deadline = time.monotonic() + self._stage.stop_limit
        while not self._tree.has_ended():
            if time.monotonic() > deadline:
                raise RunFailed("timed-out", f"{self._name} ignored SIGTERM for {self._stage.stop_limit:g} s, "
                                "and was killed", self._tree)
            yield
        status = self._stage.report(self._tree)["status"]
        # A shell gives its child's signal as a status above 128.
        if (os.WTERMSIG(status) if os.WIFSIGNALED(status) else os.WEXITSTATUS(status) - 128) in CRASHES:
            raise RunFailed("crashed", f"{self._name} {ending(status)} as it shut down", self._tree)

    def _alive(self, steps: Steps, when: str, may_exit: bool = False) -> Steps:
        """Takes the steps for as long as the server lives. `may_exit` lets a client shut it down."""
        self._check_alive(when, may_exit)
        for _ in steps:
            yield
            self._check_alive(when, may_exit)

    def _check_alive(self, when: str, may_exit: bool) -> None:
        if not self._tree.has_ended():
            return
        status = self._stage.report(self._tree)["status"]
        if status or not may_exit:
            hint = "" if status else " (it must stay in the foreground until it gets SIGTERM)"
            raise RunFailed("crashed" if os.WIFSIGNALED(status) else "failed",
                            f"{self._name} {ending(status)} {when}{hint}", self._tree)


def _sleep(seconds: float) -> Steps:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        yield


def _takes_connections(port: int) -> bool:
    for address in ("127.0.0.1", "::1"):
        with contextlib.suppress(OSError), socket.create_connection((address, port), timeout=0.2):
            return True
    return False


def _listens(tree: ProcessTree) -> bool:
    """On TCP, or on a socket of another kind that has an address and no peer."""
    for process in tree.descendants():
        with contextlib.suppress(psutil.Error):
            # psutil 6 renamed it.
            sockets = (getattr(process, "net_connections", None) or process.connections)("all")
            if any(each.status in (psutil.CONN_LISTEN, psutil.CONN_NONE) and each.laddr and not each.raddr
                   for each in sockets):
                return True
    return False
