import os
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from fog_offload_agents.specs.spec import NAMES
from fog_offload_benchmarks import bench

HOSTILE = "</script><img onerror=alert(1)>"
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("reports")
    bench(out=root / "default")
    bench(
        ["paper", "busy-helpers"],
        {HOSTILE: ["iir", "tod-tuned"], "tod": "tod", "random": "random", "greedy": "greedy"},
        sweep={"load": [0.2, 0.6]},
        settings={"num_tasks": 200},
        seeds=3,
        out=root / "sweep",
    )
    return root


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert path, "Install Chromium, or give its path in the variable CHROMIUM."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser, folders):
    """Open a report offline. Any error, dialog or request for another file fails the test."""
    faults, contexts = [], []

    def visit(name, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page, address = contexts[-1].new_page(), (folders / name / "report.html").as_uri()
        for event in "pageerror", "dialog", "console":
            page.on(event, faults.append)
        page.on("request", lambda one: one.url == address or faults.append(one.url))
        page.goto(address)
        if options.get("java_script_enabled", True):
            page.wait_for_selector("body.live")  # the page unpacks its data after it has loaded
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []


def lines_in(page, name):
    return page.locator(f"[data-name={name}] .line")


def test_a_phones_first_screen_has_the_verdict_and_the_paired_table(visit):
    page = visit("default", viewport={"width": 360, "height": 640}, is_mobile=True)
    assert "ahead of tod (the reference)" in page.inner_text(".verdict")
    assert page.locator("h3").first.inner_text().startswith("Paired difference from tod")
    fifth = page.locator("table").first.locator("tr").nth(5).bounding_box()
    assert fifth["y"] + fifth["height"] < 640


def test_the_default_report_is_small_and_its_first_figure_is_the_ranking(visit, folders):
    assert (folders / "default/report.html").stat().st_size < 3_000_000
    first = visit("default").locator("figure").first
    assert first.get_attribute("data-name") == "ranking"
    summary = pd.read_csv(folders / "default/summary.csv")
    rows = [row.locator("text").all_text_contents() for row in first.locator(".series").all()]
    assert [name.removesuffix(" *") for name, _ in rows] == summary["agent"].tolist()
    assert [float(value) for _, value in rows] == pytest.approx(
        summary["mean_reward_diff"].tolist(), abs=0.006
    )


def test_long_labels_can_be_told_apart_in_a_phones_ranking(visit, folders):
    agents = {f"{'long ' * 9}variant {one} {'name ' * 9}end": "tod" for one in "AB"}
    bench(agents=agents, settings={"num_tasks": 60}, seeds=2, out=folders / "long")
    page = visit("long", viewport={"width": 360, "height": 640}, is_mobile=True)
    page.locator("[data-name=ranking]").scroll_into_view_if_needed()
    names = page.locator("[data-name=ranking] .series > text:first-child")
    names.first.wait_for()
    first, second = names.all_text_contents()
    assert "variant A" in first and "variant B" in second


def test_every_agent_can_be_switched_on_and_off(visit):
    page = visit("default")
    page.click("#switches summary")
    boxes, shown = page.locator("#switches [data-agent]"), lines_in(page, "regret").count()
    page.get_by_label("exp3s").check()
    assert lines_in(page, "regret").count() == shown + 1
    page.click("#all")
    assert lines_in(page, "latency-cdf").count() == boxes.count() == len(NAMES)
    page.click("#none")
    assert lines_in(page, "regret").count() == 0
    page.get_by_label("exp3s").check()
    page.check("#everywhere")
    assert page.locator("table").first.locator("td:first-child:visible").all_text_contents() == [
        "exp3s"
    ]
    assert page.locator("[data-name=ranking] .series").count() == 1


def test_pointing_at_a_curve_names_its_agent_and_gives_its_value(visit, folders):
    page = visit("default")
    page.locator("#switches label", has_text="oracle").locator("input").dispatch_event("click")
    page.locator("[data-name=regret]").scroll_into_view_if_needed()
    page.wait_for_timeout(100)
    curves = pd.read_csv(folders / "default/curves.csv").query("curve == 'regret' and x == 10000")
    labels = page.locator("#switches .legend label").all_inner_texts()
    end = """line => line.getPointAtLength(line.getTotalLength())
        .matrixTransform(line.getScreenCTM())"""
    for agent, label in ("tod", "tod"), ("oracle", "oracle *"):
        number = [
            one.strip() for one in page.locator("#switches .legend label").all_text_contents()
        ].index(label)
        line = page.locator(f"[data-name=regret] [data-agent='{number}'] .line")
        page.mouse.move(*line.evaluate(f"line => {{ const p = ({end})(line); return [p.x, p.y] }}"))
        name, _, value = page.inner_text("#tip").splitlines()
        assert name == label and len(labels) == len(NAMES)
        assert f": {curves.set_index('agent')['mean'][agent]:.3g}"[:-1] in value
    page.mouse.move(0, 0)
    assert page.is_hidden("#tip")


def test_a_table_sorts_by_number_both_ways(visit, folders):
    table = visit("default").locator("table").nth(1)
    summary = pd.read_csv(folders / "default/summary.csv")
    for rising in True, False:
        table.get_by_text("reward", exact=True).click()
        names = [
            one.removesuffix(" *") for one in table.locator("td:first-child").all_text_contents()
        ]
        shown = summary.set_index("agent")["mean_reward"].round(2)  # agents may tie as shown
        assert shown[names].tolist() == sorted(shown, reverse=not rising)


@pytest.mark.parametrize("name", ["default", "sweep"])
def test_a_phone_needs_no_sideways_scrolling_and_a_tap_reads_a_chart(visit, name):
    page = visit(name, viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    page.locator("figure circle").first.tap(force=True)
    assert page.is_visible("#tip")
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    page.wait_for_timeout(300)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".chart > svg").count() == page.locator(".chart").count()
    assert "NaN" not in "".join(
        page.locator(".chart").evaluate_all("all => all.map(one => one.innerHTML)")
    )


def test_a_sweep_opens_with_its_curves_and_names_stay_text(visit):
    page = visit("sweep")
    names = [one.get_attribute("data-name") for one in page.locator("figure").all()[:4]]
    assert names == [f"sweep-load-{one}" for one in ("reward", "latency", "success", "difference")]
    assert HOSTILE in page.locator("figure .legend").first.inner_text()
    assert page.locator("img[onerror]").count() == 0


def test_without_scripts_the_tables_and_the_main_curves_remain(visit):
    page = visit("default", java_script_enabled=False)
    assert page.locator("table").first.is_visible()
    assert page.locator("noscript img:visible").count() == 6
