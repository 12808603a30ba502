import re
import shutil
from pathlib import Path

import pytest

from nlr.report import write_choice, write_index, write_report, write_summary
from nlr.report.equations import typeset
from nlr.report.sections import SECTIONS, Section
from nlr.report.style import Plot, panels
from tests.report.studies import HOSTILE

BASICS = {"convergence", "region"}
SWEPT = BASICS | {"sensitivity", "sensitivity-pairs"}
LOOP = {"closed-loop", "cost-by-order"}
FIGURES = {
    "one_point": BASICS | LOOP | {"attraction"},
    "scalar_grid": SWEPT | {"influence", "trade"},
    "limits": SWEPT | LOOP | {"orders-by-parameter", "closed-loop-by-parameter", "trade"},
    "three_states": BASICS,
    "twelve_states": {"convergence"} | LOOP,
    "low_order": {"convergence"},
    "linear": set(),
    "mostly_failed": SWEPT | {"trade"},
    "all_failed": set(),
    "sampled": SWEPT | {"influence", "trade"},
    "hostile_text": BASICS | {"sensitivity", "trade"},
    "large": SWEPT,
}
WIDER = ("scalar_grid", "twelve_states", "mostly_failed", "sampled", "large")
SHAPES = [pytest.param(name, marks=[pytest.mark.thorough] * (name in WIDER)) for name in FIGURES]
# Without these, Chromium itself calls out.
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


def opened(browser, path):
    """The tab, and everything that it complained of or asked for besides the page."""
    tab, noise = browser.new_page(viewport={"width": 1000, "height": 800}, offline=True), []
    tab.on("console", lambda message: noise.append(message.text))
    tab.on("pageerror", lambda error: noise.append(str(error)))
    tab.on(
        "request",
        lambda request: request.url.startswith(("data:", path.as_uri())) or noise.append(request.url),
    )
    tab.goto(path.as_uri())
    return tab, noise


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_of_study_gets_its_figures(page, name):
    path = page(name)
    html = path.read_text()
    assert "could not be drawn" not in html
    assert set(re.findall(r'id="figure-([\w-]+)"', html)) == FIGURES[name]
    saved = {file.name: file.read_bytes() for file in (path.parent / "figures").iterdir()}
    assert set(saved) == {f"{figure}.{kind}" for figure in FIGURES[name] for kind in ("pdf", "svg")}
    assert not any(b"/Type3" in content for content in saved.values())
    assert len(html) < 2_000_000


@pytest.mark.parametrize("name", SHAPES)
def test_in_a_browser(browser, page, name):
    tab, noise = opened(browser, page(name))
    assert tab.locator("h2").first.inner_text() == "Findings"
    assert tab.locator(".finding .answer").first.bounding_box()["y"] < 500
    assert tab.evaluate("[...document.images].filter(image => image.naturalWidth).length") == len(
        FIGURES[name]
    )
    assert tab.locator(".equation svg").count() == tab.locator(".equation").count() > 1
    assert tab.evaluate(
        "[...document.querySelectorAll('a[href^=\"#\"]')].every(a => document.querySelector(a.hash))"
    )
    assert not re.search(r"\b(nan|None|inf)\b", tab.locator("main").inner_text().replace("=inf", ""))
    for width in (1000, 400):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") == width
    assert noise == []


def test_users_text_stays_text(browser, page):
    tab, _ = opened(browser, page("hostile_text"))
    assert tab.locator("h1").inner_text() == HOSTILE
    assert tab.title() == f"{HOSTILE} · nlr"
    assert tab.locator("script, img[src=x]").count() == 0


def test_the_index_leads_to_each_report(browser, page, tmp_path):
    odd = shutil.copytree(page("hostile_text").parent, tmp_path / "é #1 {a}?")
    failed = shutil.copytree(page("all_failed").parent, tmp_path / "failed")
    write_index([odd, failed, tmp_path / "lost"], tmp_path / "index.html")
    tab, noise = opened(browser, tmp_path / "index.html")
    text = tab.locator("main").inner_text()
    assert "2 of 3 points solved" in text and "No point was solved" in text and "cannot be read" in text
    assert noise == []
    tab.get_by_role("link", name=HOSTILE).click()
    assert tab.locator("h1").inner_text() == HOSTILE


def test_a_figure_that_fails_is_named_and_spares_the_page(store, tmp_path, monkeypatch):
    def overflowing(results):
        raise OverflowError("too large")

    monkeypatch.setattr("nlr.report.page.SECTIONS", [Section("a", "A", [overflowing]), *SECTIONS])
    write_report(store("linear"), tmp_path / "report.html", tmp_path / "figures")
    assert "“overflowing” could not be drawn: too large" in (tmp_path / "report.html").read_text()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_figures_saved_on_other_cores_are_the_same_and_a_failed_one_is_named(
    page, store, tmp_path, monkeypatch
):
    def unplaceable(results):
        figure, (ax,) = panels(1, 1)
        ax.text(0, 0, r"$\unknown$", parse_math=True)
        return Plot(figure, "")

    alone = page("three_states").parent / "figures"
    monkeypatch.setattr("nlr.report.page.SECTIONS", [Section("a", "A", [unplaceable]), *SECTIONS])
    write_report(store("three_states"), tmp_path / "report.html", tmp_path / "figures", cores=2)
    assert "“unplaceable” could not be drawn" in (tmp_path / "report.html").read_text()
    assert [
        file.read_bytes() == (tmp_path / "figures" / file.name).read_bytes() for file in alone.iterdir()
    ] == [True] * 4


def test_keys_are_set_as_code(page):
    html = page("low_order").read_text()
    assert "<code>rays: true</code>" in html and "&lt;code" not in html


def test_a_store_of_format_1_claims_nothing_that_it_lacks(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "store" / "version1.zip", tmp_path)
    store = tmp_path / "study.zarr"
    write_report(store, tmp_path / "report.html", tmp_path / "figures")
    write_summary(store, tmp_path / "summary.csv")
    write_choice(store, tmp_path / "choice.json")
    html = (tmp_path / "report.html").read_text()
    assert html.count("an earlier nlr wrote this store") == 2 and "could not be drawn" not in html
    assert "closed_loop_cost[0]" in (tmp_path / "summary.csv").read_text()
    assert (tmp_path / "choice.json").read_text() == "null\n"


def test_equations_are_outlined_or_else_shown_as_typed():
    fraction, letter, unknown = typeset([r"\frac{a}{b}", "a", r"\begin{cases}"])
    assert fraction.box[2] < 2 * letter.box[2] and fraction.box[3] > 2 * letter.box[3]
    assert (unknown.outline, unknown.latex) == ("", r"\begin{cases}")
    assert [equation.latex for equation in typeset([f"x_{{{i}}}" for i in range(64)])][-1] == "x_{63}"
