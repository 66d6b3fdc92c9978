"""The published tables are those of the stored results."""
import shutil
import subprocess
import sys


def is_unchanged_by_publishing(root, page, *folders):
    copy = shutil.copy(root / page, folders[0] / "page.md")
    subprocess.run([sys.executable, root / "bench/publish.py", copy, *folders], check=True)
    return copy.read_text() == (root / page).read_text()


def test_the_readme_has_the_stored_means(root, tmp_path):
    stored = root / "bench/results"
    subprocess.run([sys.executable, "-B", root / "bench/headline.py", stored / "service.json", stored / "real.json",
                    tmp_path], env={"PYTHONPATH": root / "scripts", "HOME": tmp_path}, check=True)
    assert is_unchanged_by_publishing(root, "README.md", tmp_path)


def test_stored_results_open_and_give_the_tables_of_the_services(root, tmp_path):
    subprocess.run([root / "scripts/compare", "--report", root / "bench/results/service.json", "--out",
                    tmp_path / "out"], check=True, capture_output=True)
    assert is_unchanged_by_publishing(root, "docs/benchmarks.md", tmp_path / "out")
