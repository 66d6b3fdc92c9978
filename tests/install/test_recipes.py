"""The examples of docs/recipes.md, on the unpacked package, and the commands of the README. See readme.py."""
import json
import re

import pytest
from readme import Reader, commands_in


@pytest.fixture
def searched(unpacked):
    """Stands in for the places where the shell and the loader look."""
    return {"PATH": f"{unpacked}/bin:/usr/bin:/bin", "LD_LIBRARY_PATH": unpacked / "lib"}


def test_the_checks_show_that_a_process_uses_the_library(site, searched):
    look, statistics = site.examples("recipes.md", "Is it really in use?", "sh")
    assert re.search(r"in use +[\d.]+ MiB", site.paste(look, **searched).stdout)
    assert json.loads(site.paste(statistics, **searched).stderr)["peak"] > 1000000


def test_the_unit_is_valid_and_its_environment_preloads_the_library(site, searched, tmp_path):
    (unit,) = site.examples("recipes.md", "A systemd service", "ini")
    (tmp_path / "example.service").write_text(unit + "ExecStart=/bin/ls\n")
    assert "example.service" not in site.run("systemd-analyze", "verify", tmp_path / "example.service").stderr
    assert site.peak("/bin/ls", **searched, **dict(re.findall(r"^Environment=(\w+)=(.*)", unit, re.MULTILINE))) > 0


def test_the_image_names_the_package_and_its_environment_preloads_the_library(site, searched):
    (image,) = site.examples("recipes.md", "A container image", "dockerfile")
    assert site.package.match(re.search(r"^COPY (\S+)", image, re.MULTILINE)[1])
    assert site.peak("/bin/ls", **searched, **dict(re.findall(r"^ENV (\w+)=(.*)", image, re.MULTILINE))) > 0


def test_python_gives_its_small_objects_to_the_library(site, searched, tmp_path):
    objects, comparison, question = site.examples("recipes.md", "Python", "sh")
    with_pools = objects.replace("PYTHONMALLOC=malloc", "")
    assert (json.loads(site.paste(objects, **searched).stderr)["peak"]
            > 3 * json.loads(site.paste(with_pools, **searched).stderr)["peak"])
    assert "no-pools against glibc" in site.paste(comparison, cwd=tmp_path, **searched).stdout
    assert site.paste(question, **searched).stdout == "True\n"


def test_the_library_accepts_each_setting_in_the_table(site, searched, tmp_path):
    settings = re.findall(r"\| `(MYMALLOC_\w+)=(\w+)`", (site.docs / "recipes.md").read_text())
    assert settings
    for name, value in settings:
        assert "ignoring" not in site.run("env", f"{name}={value}", "mymalloc", "true", cwd=tmp_path, **searched).stderr


def test_no_recipe_has_commands_that_the_tests_above_leave_out(root):
    sections = re.split(r"^## ", (root / "docs/recipes.md").read_text(), flags=re.MULTILINE)
    assert {text.partition("\n")[0] for text in sections if commands_in(text)} == {"Is it really in use?", "Python"}


@pytest.fixture
def reader(root, build, tmp_path):
    with Reader(root, build, tmp_path) as reader:
        yield reader


def test_the_commands_of_the_readme_work(root, reader):
    commands = commands_in((root / "README.md").read_text())
    assert any(command.startswith("scripts/run ") for command in commands)
    reader.paste(commands)


def test_a_page_may_look_into_a_process_and_draw_its_profile(reader):
    reader.paste(commands_in("```console\n$ sudo mymalloc --pid 4242 --profile=grew \\\n  --for 30  # a note\noutput\n"
                             "```\n<!-- not run: it fails -->\n```sh\nfalse\n```\n"
                             "```sh\nmymalloc PROGRAM\nmymalloc --report grew.4242.heap --html grew.html\n```\n"))
    assert "perl" in (reader.folder / "grew.html").read_text()


@pytest.mark.parametrize("command", ["mymalloc --no-such-flag ls", "LD_PRELOAD=./libmissing.so ls",
                                     "MYMALLOC_NO_SUCH=1 scripts/run ls", "mymalloc --report missing.heap"])
def test_a_wrong_command_in_a_page_is_noticed(reader, command):
    with pytest.raises(AssertionError):
        reader.paste([command])
