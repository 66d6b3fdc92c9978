"""The page of --html, in a browser."""
import shutil
import subprocess

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select

AWKWARD = """</script><!--<img src=x onerror="document.title='ran'">&lt;\\FINDINGS"""


@pytest.fixture
def show(report, browser, tmp_path):
    def show(*arguments):
        assert report(*arguments, "--html", "page.html").stderr.endswith("mymalloc: wrote page.html\n")
        browser.set_window_size(1280, 900)
        browser.get((tmp_path / "page.html").as_uri())

    yield show
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def boxes(browser, name):
    return browser.find_elements(By.CSS_SELECTOR, f'#flame button[aria-label="{name}"]')


def width(browser, name):
    """As a share of the graph's."""
    return sum(box.rect["width"] for box in boxes(browser, name)) / browser.find_element(By.ID, "flame").rect["width"]


def text(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector).text


def test_boxes_are_as_wide_as_their_bytes_and_a_click_zooms(show, browser, shop):
    show(shop / "before.heap")
    assert width(browser, "shop::serve()") == pytest.approx(11 / 23, abs=0.01)
    boxes(browser, "shop::serve()")[0].click()
    assert width(browser, "shop::Basket::fill(int)") == pytest.approx(8 / 11, abs=0.01)
    assert not boxes(browser, "shop::copy_titles()") and width(browser, "main") == pytest.approx(1)
    browser.switch_to.active_element.send_keys(Keys.ESCAPE)
    assert width(browser, "shop::copy_titles()") == pytest.approx(6 / 23, abs=0.01)
    browser.set_window_size(500, 800)
    assert browser.execute_script("return document.documentElement.scrollWidth <= window.innerWidth")


def test_a_search_marks_and_sums_its_matches_and_a_site_starts_one(show, browser, shop):
    show(shop / "before.heap")
    browser.find_element(By.ID, "search").send_keys("COPY_t")
    assert [box.text for box in browser.find_elements(By.CLASS_NAME, "match")] == ["shop::copy_titles()"]
    assert text(browser, "#found").startswith("Matches: 6.0 MiB, 26.")
    browser.find_element(By.ID, "search").send_keys("(.*")
    assert text(browser, "#found") == "Nothing matches."
    browser.find_element(By.CSS_SELECTOR, "#sites button").click()
    assert text(browser, "#found").startswith("Matches: 8.0 MiB")


def test_what_was_freed_shows_only_as_ever_allocated(show, browser, shop):
    show(shop / "after.heap")
    assert not boxes(browser, "shop::open_till()")
    Select(browser.find_element(By.ID, "measure")).select_by_visible_text("Ever allocated")
    assert width(browser, "shop::open_till()") == pytest.approx(2 / 28, abs=0.01)


def test_against_a_base_only_growth_is_drawn(show, browser, shop):
    show(shop / "after.heap", "--base", shop / "before.heap")
    assert width(browser, "shop::Basket::fill(int)") == pytest.approx(1, abs=0.01)
    assert not boxes(browser, "shop::serve()") and text(browser, "#sites td") == "+5.0 MiB"


def test_names_of_functions_and_files_stay_text(show, record, browser, shop, tmp_path):
    subprocess.run(["objcopy", "--strip-debug", f"--redefine-sym=_ZN4shop11copy_titlesEv={AWKWARD.replace('=', ':')}",
                    shop / "shop", tmp_path / "shop"], check=True)
    record(tmp_path)
    (tmp_path / AWKWARD).parent.mkdir()
    shutil.move(tmp_path / "before.heap", tmp_path / AWKWARD)
    show(AWKWARD)
    assert browser.title == f"Heap profile: {AWKWARD}" and text(browser, "#headline").startswith(AWKWARD)
    browser.find_element(By.ID, "search").send_keys("<img")
    browser.find_element(By.CLASS_NAME, "match").click()
    assert all(AWKWARD.replace("=", ":") in text(browser, part) for part in ("#pointed", "#sites"))
    assert not browser.find_elements(By.TAG_NAME, "img")
