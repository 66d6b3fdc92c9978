"""Builds, installs and packages a copy of the project once, and then deletes the copy and its build."""
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent


class Site:
    """A home folder with mymalloc in ~/.local, its package, and a git repository of its source."""

    def __init__(self, home, docs):
        self.home, self.docs = home, docs
        self.prefix = home / ".local"
        self.repository = home / "mymalloc.git"

    def run(self, *command, cwd=None, status=0, **variables):
        """With nothing of the caller's environment."""
        environment = {"PATH": "/usr/bin:/bin", "HOME": self.home, "CMAKE_BUILD_PARALLEL_LEVEL": str(os.cpu_count())}
        done = subprocess.run(command, cwd=cwd or self.home, env=environment | variables, capture_output=True,
                              text=True, stdin=subprocess.DEVNULL)
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def examples(self, page, heading, language):
        section = re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^##|\Z)", (self.docs / page).read_text(), re.M | re.S)
        return re.findall(rf"```{language}\n(.*?)```", section[1], re.S)

    def paste(self, script, **options):
        return self.run("bash", "-euo", "pipefail", "-c", script, **options)

    def peak(self, *command, **options):
        """By mymalloc's own count, which is missing or 0 unless it served the program."""
        return json.loads(self.run(*command, MYMALLOC_STATS="json", **options).stderr)["peak"]

    def build_project(self, folder, listing, *arguments):
        (folder / "CMakeLists.txt").write_text(listing)
        shutil.copy(HERE / "app.cc", folder)
        self.run("cmake", "-S", ".", "-B", "build", "-DCMAKE_EXE_LINKER_FLAGS=-Wl,--as-needed", *arguments, cwd=folder)
        self.run("cmake", "--build", "build", cwd=folder)
        return folder / "build"


@pytest.fixture(scope="session")
def site(root, tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("home"), root / "docs")
    source = site.home / "my source"
    generated = shutil.ignore_patterns(".*", "build*", "results*", "libmymalloc.so")
    shutil.copytree(root, source, ignore=lambda folder, names: generated(folder, names) if folder == str(root) else [])
    site.paste(f"""git init --quiet --initial-branch=main --separate-git-dir={site.repository}
                   git add --all && git -c user.name=test -c user.email= commit --quiet --message=source""", cwd=source)
    for heading in ("To a prefix", "As a Debian package"):
        (script,) = site.examples("install.md", heading, "sh")
        # A strict umask must not make a package that only root can read.
        assert "warning" not in site.paste("umask 077\n" + script, cwd=source).stderr.lower()
    (package,) = source.glob("build/*.deb")
    site.package = Path(shutil.move(package, site.home))
    shutil.rmtree(source)
    return site


@pytest.fixture(scope="session")
def unpacked(site):
    """The package's /usr, in a scratch root."""
    site.run("dpkg-deb", "--extract", site.package, site.home / "root")
    return site.home / "root" / "usr"
