import os
import shutil

import pytest

from hep.report.build import write_report
from tests.made_up import fail, merged, results

pytestmark = pytest.mark.slow

AWKWARD = "<b>&_%$"
MARKUP = "_</script><img src=x>$x^$"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """The page, moved away from its folder, with its console errors and the addresses that it asked for."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    table = fail(results({"hep": 0, AWKWARD: 1, MARKUP: 2}, [1, 2, 4, 10]), [0], f"{MARKUP}\n{MARKUP}")
    written = write_report(merged(table, description=MARKUP), tmp_path_factory.mktemp("report"))
    assert all(pdf.read_bytes().startswith(b"%PDF") for pdf in written.parent.glob("figures/*"))
    alone = shutil.copy(written, tmp_path_factory.mktemp("mailed") / "report.html")
    errors, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=FLAGS).new_page(offline=True)
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(alone.as_uri())
        yield page, errors, requests


def test_it_opens_without_an_error_or_a_request(opened):
    page, errors, requests = opened
    assert errors == []
    assert requests == [page.url]
    assert page.locator("h2").first.inner_text() == "Findings"


def test_a_table_sorts_by_value_and_by_function_number(opened):
    page, errors, _ = opened
    table = page.locator("section", has=page.get_by_role("heading", name="By function")).locator("table").first

    def after_clicking(column):
        table.locator("th").nth(column).click()
        return [text.split()[0] for text in table.locator("tbody td:first-child").all_inner_texts()]

    assert after_clicking(1) == ["F4", "F2", "F1", "F10"]
    assert after_clicking(1) == ["F10", "F1", "F2", "F4"]
    assert after_clicking(0) == ["F1", "F2", "F4", "F10"]
    assert errors == []


@pytest.mark.parametrize("name", [AWKWARD, MARKUP])
def test_names_appear_as_typed(opened, name):
    page, _, _ = opened
    assert name in page.locator("#findings").inner_text()
    assert name in page.locator("td").all_inner_texts()
    assert page.locator("img, td b, li b:not(.facts b)").count() == 0
    for figure in page.locator(".plot").all():
        assert any(name in text for text in figure.locator("text").all_text_contents())


def test_a_variant_keeps_its_colour_and_can_be_picked_out(opened):
    page, _, _ = opened
    colour = page.locator('[data-pick="1"] i').evaluate("swatch => getComputedStyle(swatch).backgroundColor")
    strokes = page.locator('[data-variant="1"] > path[style*="stroke:"]')
    assert set(strokes.evaluate_all("paths => paths.map(path => getComputedStyle(path).stroke)")) == {colour}
    page.locator('[data-pick="1"]').click()
    assert page.locator('.dimmed[data-variant="1"]').count() == 0 < page.locator('.dimmed[data-variant="0"]').count()
