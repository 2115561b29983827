"""A run's report, a sweep's report and a monitor's pages in a real browser."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
from support import ROOT, cli

import epicycle
from epicycle.report.answer import sentences

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs chromium"),
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
ENSO = """
stages:
  load: {source: %s}
  anomaly: {use: transform, method: anomaly}
  episodes:
  periodic_ar:
  forecast:
"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    demo = ROOT / "pipelines/sunspots.yaml"
    (folder / "enso.yaml").write_text(ENSO % (ROOT / "data/nino34_monthly.csv"))
    (folder / "watch.yaml").write_text(
        "pipeline: enso.yaml\nalerts: [{value: episodes.state, equals: cold}]"
    )
    (folder / "sweep.yaml").write_text(
        f"pipeline: {demo}\ngrid: {{cycles.step: [1, 0.5], cycles.neighbors: [0, 2]}}\n"
        "collect: [fit.r2, cycles.n_harmonics]"
    )

    def report(*arguments):
        code, out, err = cli(*arguments, "--engine", "local", "--output", folder / "o", "--json")
        assert code == 0, err
        return Path(json.loads(out)["bundle"]) / "report.html"

    report("monitor", folder / "watch.yaml", "--once")
    (status,) = folder.glob("o/monitors/watch/*.html")
    return {
        "run": report("run", demo),
        "sweep": report("sweep", folder / "sweep.yaml"),
        "monitor": status,
        "index": folder / "o/monitors/index.html",
    }


def test_pages_fit_any_screen_offline_and_without_errors(pages):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        for name, path in pages.items():
            for width, scheme in ((360, "dark"), (1280, "light")):
                page = browser.new_page(
                    viewport={"width": width, "height": 800}, color_scheme=scheme
                )
                check(page, path, figures=name != "index", dark=scheme == "dark")
                page.close()
        browser.close()


def test_the_monthly_sunspots_are_answered_on_one_screen_and_print_in_eight_pages(tmp_path):
    from playwright.sync_api import sync_playwright

    bundle = epicycle.analyze(ROOT / "data/sunspots_monthly.csv", output=tmp_path, engine="local")
    assert bundle.report.stat().st_size < 3_000_000
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.goto(bundle.report.as_uri())
        for part in ("#answer .statements", "#answer figure"):
            box = page.locator(part).bounding_box()
            assert 0 < box["y"] < box["y"] + box["height"] <= 900
        answer = " ".join(page.locator("#answer .statements p").all_inner_texts())
        assert len(sentences(answer)) <= 5
        assert re.search(r"cycle of (about )?1[01][.\d ±]* years", answer)
        assert not {*page.locator("h2, h3, summary").all_inner_texts()} & {*bundle.results}
        assert printed_pages(page) <= 8
        page.locator("#unfold").check()
        assert printed_pages(page) > 8
        browser.close()


def printed_pages(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))


def check(page, path, *, figures, dark):
    errors, requests = [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri(), wait_until="load")

    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth"), path
    images = page.eval_on_selector_all("img", "all => all.map(i => [i.naturalWidth, i.alt])")
    assert bool(images) == figures
    assert all(width > 0 and len(text) > 20 for width, text in images)
    assert page.locator("svg:not([aria-label])").count() == 0
    paper = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (paper != "rgb(255, 255, 255)") == dark
