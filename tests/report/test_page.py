"""The report, read by a parser in the quick tests and by Chromium in `make test-browser`."""

import csv
import functools
import html
import re
import shutil

import numpy as np
import pytest

from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.lattice_summary import summarise
from sqens_hpc.report import health, summary
from sqens_hpc.report.figures import encode
from sqens_hpc.report.figures.catalogue import PANELS
from sqens_hpc.report.page import render_page
from sqens_hpc.report.scan import Scan, ScanPoint
from sqens_hpc.report.scan_page import render_scan
from tests.answers.alloy import alloy
from tests.answers.exact import simulate
from tests.report.results import (
    MARKUP,
    coexisting,
    found,
    marked_up,
    report_only,
    shown,
    warming_up,
)

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
SCREENS = {"desktop": (1280, 800), "phone": (360, 740), "narrow": (320, 568)}


@functools.cache
def page_of(make):
    return render_page(shown(found(make), MARKUP if make is marked_up else "run.h5"))


@functools.cache
def page_of_a_scan():
    ladder = {"lambda": 4, "kappa": np.linspace(-2, 2, 17).tolist()}
    points = []
    for temperature in (2.5, 3.0):
        run = summarise(analyze(simulate(**alloy(temperature, 4, ladder, sweeps=4000))), MARKUP)
        points.append(ScanPoint({"temperature": temperature}, diagram_point([run])))
    scan = Scan(tuple(points), None, (), chose_temperatures=True)
    return render_scan(scan, MARKUP, encode(scan.figure(), "png"), f"# {MARKUP}")


def test_the_page_of_a_scan_has_its_diagram_its_free_energies_and_its_references():
    page = page_of_a_scan()
    assert "<script" not in page
    assert re.findall('<section id="(.*?)"', page) == [
        "answer", "isotherms", "limits", "verdicts", "runs", "methods",
    ]  # fmt: skip
    assert "Phase diagram from 2 points" in page
    assert len(re.findall(r"<summary>temperature = [\d.]+: \w", page)) == 2
    assert "Phys. Rev. B 99, 144105 (2019)" in page


def test_a_users_text_stays_text(monkeypatch):
    report_only(monkeypatch, PANELS, "order")
    page = render_page(shown(found(marked_up), MARKUP))
    assert "<script" not in page
    assert "<img src=x" not in page
    assert f"# {MARKUP}" in html.unescape(page)
    assert re.findall('<section id="(.*?)"', page) == [
        "answer", "health", "figures", "tables", "settings", "methods",
    ]  # fmt: skip
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', page))
    assert html.escape(found(marked_up).verdict.message, quote=False) in page


def test_a_run_that_is_warming_up_has_a_page_that_claims_nothing():
    page = page_of(warming_up)
    assert "<h2>Nothing is measured yet</h2>" in page
    assert "50 sweeps into the warm-up" in page
    assert "<img" not in page
    assert "jackknife" not in page


def test_health_names_the_worst_kappa():
    analysis = found()
    facts = {fact.name: fact for fact in health.health_facts(analysis)}
    slowest = analysis.ladder.kappa[analysis.health.tau.value.argmax()]
    assert facts["Autocorrelation time"].where == f"highest at kappa = {slowest:g}"
    assert facts["Round trips"].value == f"{analysis.health.round_trips:,}"
    assert facts["Round trips"].threshold == "at least 3"
    assert "Worst/mean acceptance" not in facts  # the single-site kernel has no blocks


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need Chromium on PATH"
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page with the network off. Whatever it logs, asks for or pops up fails the test."""
    context, faults, path = browser.new_context(offline=True), [], tmp_path / "report.html"

    def note_request(request):
        if request.url != path.as_uri() and not request.url.startswith("data:"):
            faults.append(request.url)

    def open_page(text, screen):
        path.write_text(text, encoding="utf-8")
        page = context.new_page()
        page.set_viewport_size(dict(zip(("width", "height"), SCREENS[screen], strict=True)))
        page.on("request", note_request)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(str(fault)))
        page.goto(path.as_uri())
        return page

    open_page.faults = faults
    yield open_page
    context.close()
    assert not faults


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - window.innerWidth")


@pytest.mark.browser
@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("make", [coexisting, marked_up, warming_up])
def test_the_page_fits_and_works_offline(visit, make, screen):
    page = visit(page_of(make), screen)
    for opener in page.locator("summary").all():
        opener.click()
    assert overflow(page) <= 0
    widths = page.evaluate("[...document.images].map(i => [i.naturalWidth, i.clientWidth])")
    assert len(widths) >= (0 if make is warming_up else 12)
    assert all(natural >= shown >= 280 for natural, shown in widths)
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).count() == 1
    if make is marked_up:
        assert MARKUP in page.locator("h1").inner_text()
        assert MARKUP in page.locator("pre").inner_text()


@pytest.mark.browser
@pytest.mark.parametrize("screen", SCREENS)
def test_the_page_of_a_scan_fits_and_begins_with_the_diagram(visit, screen):
    page = visit(page_of_a_scan(), screen)
    box = page.get_by_alt_text("The phase diagram").bounding_box()
    assert box["y"] + box["height"] < SCREENS[screen][1]
    for opener in page.locator("summary").all():
        opener.click()
    assert overflow(page) <= 0
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).count() == 1


@pytest.mark.browser
@pytest.mark.parametrize("screen", SCREENS)
def test_the_answer_is_on_the_first_screen(visit, screen):
    answer = visit(page_of(coexisting), screen).locator("#answer dd:not(.note)").nth(1)  # after T
    assert answer.inner_text() == summary.estimate(found(coexisting).transition.beta)
    box = answer.bounding_box()
    assert box["y"] + box["height"] < SCREENS[screen][1]


@pytest.mark.browser
def test_the_points_can_be_downloaded(visit):
    page = visit(page_of(coexisting), "desktop")
    with page.expect_download() as download:
        page.get_by_text("as CSV").click()
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert [float(row["beta"]) for row in rows] == found(coexisting).points.beta.value.tolist()


@pytest.mark.browser
def test_these_checks_catch_a_broken_page(visit):
    broken = '<img src="missing.png"><div style="width: 900px">wide</div></main>'
    assert overflow(visit(page_of(warming_up).replace("</main>", broken), "phone")) > 0
    assert visit.faults
    visit.faults.clear()
