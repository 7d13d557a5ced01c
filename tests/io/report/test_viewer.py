"""The report's controls, in a real browser."""

import re
import shutil

import numpy as np
import pytest
from made_up import EAST, NORTH

import thtlaplace as tht

playwright = pytest.importorskip("playwright.sync_api")

# The pairs of visible texts in one picture that cover each other.
OVERLAPS = """() => [...document.querySelectorAll("svg")].flatMap(svg => {
  const texts = [...svg.querySelectorAll("text")].map(text => [text.textContent, text.getBoundingClientRect()]);
  return texts.flatMap(([one, a], i) => texts.slice(i + 1)
    .filter(([_, b]) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1)
    .filter(([_, b]) => Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2)
    .map(([other]) => one + " and " + other));
})"""
# The colour of a frame's picture, at shares of its width and its height.
COLOUR = """async (image, [across, down]) => {
  const picture = Object.assign(new Image(), { src: image.getAttribute("href") });
  await picture.decode();
  const context = new OffscreenCanvas(picture.width, picture.height).getContext("2d");
  context.drawImage(picture, 0, 0);
  return [...context.getImageData(across * picture.width, down * picture.height, 1, 1).data];
}"""


@pytest.fixture
def opened(tomogram, tmp_path):
    """Gives the page of a result, and checks afterwards that it raised no error and fetched nothing."""
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("no Chromium is installed")
    with playwright.sync_playwright() as driver:
        page, faults = (
            driver.chromium.launch(executable_path=path).new_page(viewport={"width": 1200, "height": 1400}),
            [],
        )
        page.on("pageerror", faults.append)
        page.on("request", lambda request: faults.extend([request.url] * (not request.url.endswith("report.html"))))

        def open_page(kind):
            tht.write_results(tomogram(kind), tmp_path)
            page.goto((tmp_path / "report.html").as_uri())
            page.check("#whole")
            return page

        yield open_page
        assert (faults, page.evaluate(OVERLAPS)) == ([], [])


def pointed(page, frames, across, down):
    """The numbers that are shown for a place in the first frame."""
    image = page.locator(f"{frames} .cells").first
    image.scroll_into_view_if_needed()
    box = image.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    numbers = re.findall(r"-?\d[\d.]*(?:e-\d+)?", page.inner_text("#readout").replace("95 %", ""))
    return [float(number) for number in numbers]


def test_a_plane_gives_values_series_and_log_axes_and_prints(opened, tomogram, tmp_path):
    page, field = opened("plane"), tomogram("plane").maps["transmissivity"]
    x, y, *values = pointed(page, "#plans", 25 / 40, 1 - 19 / 30)
    assert (x, y) == pytest.approx((EAST + 25, NORTH + 19), abs=0.2)
    assert values == pytest.approx(
        np.exp(field.log_value[19, 25] + field.log_std[19, 25] * np.array([0, -1.96, 1.96])), rel=0.01
    )
    cells = page.locator("#plans .cells").first
    assert cells.evaluate(COLOUR, [0.01, 0.01])[3] < 150 < 250 < cells.evaluate(COLOUR, [0.5, 0.5])[3]
    page.uncheck("#fade")
    assert cells.evaluate(COLOUR, [0.01, 0.01])[3] == 255
    assert page.locator("#plans svg").first.locator(".name").count() == 6
    page.locator("#plans .well", has_text="Well 4").first.click()
    assert page.locator("#chosen strong").all_inner_texts() == [f"Well 4 in test test/Well {n}" for n in (3, 5)]
    assert page.locator("#chosen .log-log").first.is_hidden()
    page.check("#log-log-here")
    assert (
        page.locator("#chosen .log-log").first.is_visible(),
        page.locator("#chosen .semi-log").first.is_hidden(),
    ) == (True, True)
    assert page.pdf().count(b"/Type /Page\n") in range(2, 7)
    page.emulate_media(media="print")
    assert (page.is_hidden("#viewer"), page.is_visible("img.still")) == (True, True)
    page.emulate_media(media="screen")


def test_a_volume_has_slices_and_sections_with_screens(opened, tomogram):
    page, field = opened("solid"), tomogram("solid").maps["conductivity"]
    for level in (0, 4):
        page.fill("#level", str(level))
        *_, z, value, _, _ = pointed(page, "#plans", 24 / 40, 1 - 18 / 30)
        assert (z, value) == pytest.approx((field.z[level], np.exp(field.log_value[level, 9, 12])), rel=0.01)
    screens = page.locator("#sections > svg").first.locator(".well")
    assert screens.count() == 8
    page.select_option("#section", "pair")
    page.select_option("#from", label="B2a")
    page.select_option("#to", label="B4a")
    assert sorted(screens.all_text_contents()) == ["B2a", "B2b", "B4a", "B4b"]
    screen, frame = screens.filter(has_text="B4b").bounding_box(), page.locator("#sections .cells").first.bounding_box()
    assert (screen["y"] - frame["y"]) / frame["height"] == pytest.approx(4.5 / 6, abs=0.02)
    page.select_option("#section", "east")
    page.fill("#offset", "9")
    _, y, _, value, _, _ = pointed(page, "#sections", 24 / 40, 0.25)
    assert (y - NORTH, value) == pytest.approx((18, np.exp(field.log_value[3, 9, 12])), rel=0.01)
