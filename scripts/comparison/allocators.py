"""Turns the text of --allocators into libraries and their environments."""

import functools
import hashlib
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from . import layout
from .errors import CompareError
from .results import BASELINE, CONTROL, Allocator

OURS = "mymalloc"
BUILT = "{programs}/"  # starts the path of a library from bench/, which may be yet to build


@dataclass(frozen=True)
class Peer:
    sonames: str  # a pattern for the loader's cache
    packages: tuple[str, ...]  # its Debian package has had several names


PEERS = {
    "jemalloc": Peer(r"libjemalloc\.so\.\d+", ("libjemalloc2",)),
    "mimalloc": Peer(r"libmimalloc\.so\.\d+", ("libmimalloc2.0", "libmimalloc3")),
    "tcmalloc": Peer(r"libtcmalloc_minimal\.so\.\d+", ("libtcmalloc-minimal4", "libtcmalloc-minimal4t64")),
}
KNOWN = (BASELINE, *PEERS, OURS)
# The settings that services are commonly deployed with.
TUNED = {
    "glibc-tuned": (BASELINE, {"MALLOC_ARENA_MAX": "2"}),
    "jemalloc-tuned": ("jemalloc", {"MALLOC_CONF": "background_thread:true"}),
}
NAMES = (*KNOWN, *TUNED)


@dataclass(frozen=True)
class Choice:
    """An entry of --allocators."""
    name: str
    source: str  # one of KNOWN, or a path
    environment: dict[str, str]


def parse(text: str) -> list[Choice]:
    """The baseline comes first, whether it is named or not."""
    choices: list[Choice] = []
    for entry in re.split(r"(?<!\\),", text):
        if choices and choices[-1].environment and re.fullmatch(r"\w+:[^=]*", entry):  # as in MALLOC_CONF=a:1,b:2
            raise CompareError(f"unknown allocator '{entry}': write a comma in a value as \\, and quote the list")
        choices.append(_parse_entry(entry.replace("\\,", ",").strip()))
    names = [choice.name for choice in choices]
    for name in names:
        if names.count(name) > 1:
            raise CompareError(f"--allocators names '{name}' twice")
    return [Choice(BASELINE, BASELINE, {})] + [choice for choice in choices if choice.name != BASELINE]


def _parse_entry(entry: str) -> Choice:
    head, *settings = re.split(r"\+(?=[A-Za-z_]\w*=)", entry)
    environment = dict(setting.split("=", 1) for setting in settings)
    name, named, source = head.partition("=")
    if not named:
        name, source = entry, head
    if not name or not source or (not named and source not in NAMES):
        raise CompareError(f"unknown allocator '{entry}': use {', '.join(NAMES)} or NAME=path/to/lib.so")
    if source in TUNED:
        source, tuning = TUNED[source]
        environment = tuning | environment
    if name == CONTROL or (name == BASELINE and (source != BASELINE or environment)):
        raise CompareError(f"the name '{name}' is kept for plain glibc: give '{entry}' another")
    if "LD_PRELOAD" in environment:
        raise CompareError(f"'{entry}' sets LD_PRELOAD: give the library as NAME=path/to/lib.so")
    if source.startswith(BUILT):
        source = str(layout.PROGRAMS / source.removeprefix(BUILT))
    elif source not in KNOWN:
        source = os.path.abspath(os.path.expanduser(source))
        if not os.path.isfile(source):
            raise CompareError(f"the library of allocator '{name}' is not a file: {source}")
    return Choice(name, source, environment)


def defaults(all_peers: bool) -> list[Choice]:
    to_install = [] if layout.INSTALLED else list(PEERS) if all_peers else ["jemalloc"]
    peers = [name for name in PEERS if name in to_install or _find_peer(name)]
    return parse(",".join([*peers, OURS]))


def missing_packages(choices: list[Choice]) -> list[str]:
    return [_package_name(PEERS[choice.source]) for choice in choices
            if choice.source in PEERS and not _find_peer(choice.source)]


def _package_name(peer: Peer) -> str:
    if shutil.which("apt-cache"):
        for package in peer.packages:
            if subprocess.run(["apt-cache", "show", package], capture_output=True).stdout:
                return package
    return peer.packages[0]


def resolve(choice: Choice) -> Allocator:
    if choice.source == BASELINE:
        library = c_library()
    elif choice.source == OURS:
        library = str(layout.LIBRARY)
    elif choice.source in PEERS:
        library = _find_peer(choice.source)
        if not library:
            raise CompareError(f"{choice.source} is not in the loader's cache: install it, or give "
                               f"--allocators {choice.name}=path/to/lib.so")
    else:
        library = choice.source
    return Allocator(choice.name, library, choice.environment, sha256=digest(library))


def digest(library: str) -> str:
    try:
        return hashlib.sha256(Path(library).read_bytes()).hexdigest()
    except OSError as error:
        raise CompareError(f"cannot read {library}: {error.strerror}") from error


def inherited_settings() -> dict[str, str]:
    """The variables in our own environment that tune an allocator."""
    return {name: value for name, value in sorted(os.environ.items())
            if re.match(r"(MY|MI|TC)?MALLOC_|GLIBC_TUNABLES$", name)}


@functools.cache
def c_library() -> str:
    if found := _search_cache(r"libc\.so\.6"):
        return found
    raise CompareError("glibc, the baseline of every comparison, is not in the loader's cache")


@functools.cache
def cxx_library() -> str:
    """Empty where there is none."""
    return _search_cache(r"libstdc\+\+\.so\.6")


def _find_peer(name: str) -> str:
    return _search_cache(PEERS[name].sonames)


def _search_cache(sonames: str) -> str:
    """The cache lists every architecture's libraries; ours have the machine type of this interpreter."""
    ldconfig = shutil.which("ldconfig", path=os.environ.get("PATH", "") + ":/sbin:/usr/sbin")
    if not ldconfig:
        raise CompareError("cannot find ldconfig, which lists the installed libraries")
    listing = subprocess.run([ldconfig, "-p"], capture_output=True, text=True, errors="replace").stdout
    for match in re.finditer(rf"^\s*{sonames} .*=> (.+)$", listing, re.MULTILINE):
        if os.path.exists(match[1]) and machine_type(match[1]) == machine_type("/proc/self/exe"):
            return match[1]
    return ""


def machine_type(path: str) -> bytes:
    """The word size and processor of an ELF file, or nothing for another kind of file."""
    with open(path, "rb") as file:
        header = file.read(20)
    return header[4:5] + header[18:20] if header.startswith(b"\x7fELF") else b""
