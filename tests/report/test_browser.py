"""The page in Chromium, loaded from a file."""

import os
import shutil

import pytest

from mpb_dist.report import write_report
from tests.report.folders import HOSTILE_LABELS, played
from tests.support import require

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.mark.system
def test_the_page_asks_for_nothing_fits_a_phone_and_keeps_labels_as_text(tmp_path):
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    require(chromium, "Chromium is not on PATH, nor named by CHROMIUM")
    from playwright.sync_api import sync_playwright

    labels = [*HOSTILE_LABELS, "W" * 300]
    names = ["mkl-ucb-intervals", "mkl-dsee"] * 4
    algorithms = [{"name": name, "label": label} for name, label in zip(names, labels, strict=True)]
    game = {"problem": "B", "actions": [2, 2], "means": [0, 0.1, 0.2, 1], "horizon": 300}
    write_report(played(tmp_path, algorithms=algorithms, **game))
    address, requests, complaints = (tmp_path / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=FLAGS, timeout=120_000).new_page()
        page.on("request", lambda request: requests.append(request.url))
        # A request that the page's policy blocks shows up on the console.
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address, timeout=120_000)
        page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
        for width in (1400, 700, 320):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        images = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(images) == 4 + 2 * len(labels)
        assert min(images) > 0
        assert page.locator("table").first.locator(".label").all_inner_texts() == labels
        assert page.title() == "Problem B: mpb-dist report"
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []
