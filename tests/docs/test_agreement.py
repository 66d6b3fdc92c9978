"""The code, --help, the manual pages and docs/ name the same flags and variables."""
import re
import subprocess


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text))


def variables_in(text):
    return set(re.findall(r"\bMYMALLOC_[A-Z_]+", text))


def manual_page(root, command):
    return (root / f"scripts/packaging/{command}.1.in").read_text().replace(r"\-", "-")


def quoted_in(page):
    """The page's `code`. Its examples are left out, since they have other programs' flags too."""
    return " ".join(re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)))


def help_of(command):
    return subprocess.run([command, "--help"], capture_output=True, text=True, check=True).stdout


def test_the_flags_of_mymalloc_are_the_same_everywhere(root, build):
    table = re.findall(r'\{"([a-z-]{2,})", \w+_argument', (root / "src/command/main.c").read_text())
    flags = {f"--{name}" for name in table}
    assert "--pid" in flags
    assert flags_in(help_of(build / "mymalloc")) == flags
    assert flags_in(manual_page(root, "mymalloc")) == flags
    assert flags_in(quoted_in(root / "docs/options.md")) == flags


def test_the_flags_of_the_comparison_are_the_same_everywhere(root):
    flags = flags_in(help_of(root / "scripts/compare"))
    assert "--client" in flags
    assert flags_in(manual_page(root, "mymalloc-compare")) == flags
    assert flags_in(quoted_in(root / "docs/compare.md")) == flags


def test_the_variables_are_the_same_everywhere(root, build):
    warning = subprocess.run([build / "mymalloc", "/bin/true"], env={"MYMALLOC_X": "1"}, capture_output=True, text=True)
    variables = variables_in(warning.stderr.partition("the options are")[2])
    assert "MYMALLOC_THP" in variables
    assert variables_in(manual_page(root, "mymalloc")) == variables
    assert variables_in(quoted_in(root / "docs/options.md")) == variables
    assert variables_in(help_of(build / "mymalloc")) == variables
