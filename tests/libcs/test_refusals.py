"""What the build says where it cannot work. tests/long has the same for a real glibc 2.17."""
import shutil
import subprocess

import pytest

HEADERS = "#include_next <malloc.h>\n#include <signal.h>\n#include <stdlib.h>\n#include <sys/mman.h>\n"


@pytest.mark.parametrize("compiler, disguise, sentence", [
    ("cc", "#undef __GLIBC_MINOR__\n#define __GLIBC_MINOR__ 27", "needs glibc 2.28 or later, and this glibc is older."),
    ("cc", "#define __UCLIBC__ 1", "or musl 1.2.2 or later, and this C library is neither."),
    ("musl-gcc", "#undef SIGEV_THREAD_ID", "needs musl 1.2.2 or later, and this musl is older.")])
def test_an_older_or_unknown_c_library_stops_cmake(compiler, disguise, sentence, root, tmp_path):
    (tmp_path / "malloc.h").write_text(HEADERS + disguise + "\n")
    done = subprocess.run(["cmake", "-S", root, "-B", tmp_path / "build", f"-DCMAKE_C_COMPILER={compiler}",
                           f"-DCMAKE_C_FLAGS=-I{tmp_path}"], capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count(sentence) == 1


def test_packaging_without_conda_names_what_it_needs(root, tmp_path):
    shutil.copytree(root / "scripts", tmp_path / "scripts")
    for tool in "bash", "dirname", "readlink", "uname", "cat":
        (tmp_path / tool).symlink_to(shutil.which(tool))
    done = subprocess.run([tmp_path / "scripts/package", "glibc"], env={"PATH": str(tmp_path)}, capture_output=True,
                          text=True)
    assert done.returncode == 125 and done.stderr.count("\n") == 1
    assert "sysroot_linux-64=2.28" in done.stderr and "micromamba, mamba and conda" in done.stderr


def test_the_check_of_symbol_versions_fails_a_file_that_needs_a_later_glibc(root, library, tmp_path):
    """This system's own build needs one."""
    shutil.copy(library, tmp_path)
    script = '. "$0/setup.sh" && . "$0/libcs.sh" && check_glibc_versions "$1"'
    done = subprocess.run(["bash", "-c", script, root / "scripts/lib", tmp_path], capture_output=True, text=True)
    assert done.returncode == 125 and "libmymalloc.so needs GLIBC_2.3" in done.stderr
