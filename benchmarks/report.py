"""The report's size, and the CPU time to build it, to open it and to answer its controls.

python -m benchmarks.report [STATIONS]...

The tables are drawn at random, with five plans of five services per station, and crews at the
rate of 80 for 2,200 stations, and a proposed site for every 20.
It needs the development extras and Chromium.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.chromium import LAPTOP, launch_chromium
from benchmarks.made_up_season import PLANS, made_up_season, write_report

PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
HEADINGS = ("Stations", "Page (MB)", "Build (s)", "Open (s)", "Hour (ms)", "Plan (ms)", "Zoom (ms)")


def browser_seconds(page: Page, steps: list[Callable[[], object]]) -> float:
    """Return the mean CPU time that the page's main thread spends on a step."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    for step in steps:
        step()
        page.evaluate(PAINTED)
    metrics = session.send("Performance.getMetrics")["metrics"]
    session.detach()
    return next(m["value"] for m in metrics if m["name"] == "TaskDuration") / len(steps)


def cpu_seconds() -> float:
    """Count the process that bundles the charts' scripts, too."""
    return sum(os.times()[:4])


def measure(page: Page, stations: int, lake: Path) -> list[str]:
    sites = [f"Site {number}" for number in range(stations // 20)]
    crews = max(2, stations * 80 // 2200)
    season = made_up_season(stations, services=5, crews=crews, proposed=sites)
    start = cpu_seconds()
    address = write_report(season, lake)
    build_s = cpu_seconds() - start
    megabytes = next(lake.glob("reports/*.html")).stat().st_size / 1e6

    def open_page() -> None:
        page.goto(address)
        page.wait_for_selector("body[data-ready]", timeout=300_000)

    def press(selector: str) -> Callable[[], object]:
        return lambda: page.evaluate("s => document.querySelector(s).click()", selector)

    open_s = browser_seconds(page, [open_page])
    page.locator("#plan-map").scroll_into_view_if_needed()
    controls = [
        [lambda hour=hour: page.fill("#hour", str(hour)) for hour in range(6, 18)],
        [press(f"[value={plan}]") for plan in PLANS],
        [press("#plan-map [data-zoom]")] * 5,
    ]
    answers = [f"{1000 * browser_seconds(page, steps):.0f}" for steps in controls]
    return [f"{stations:,}", f"{megabytes:.1f}", f"{build_s:.1f}", f"{open_s:.1f}", *answers]


def main() -> None:
    print(f"| {' | '.join(HEADINGS)} |\n|{'---:|' * len(HEADINGS)}")
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        if chromium is None:
            sys.exit("Chromium is not on PATH.")
        for stations in map(int, sys.argv[1:] or (60, 2200)):
            with tempfile.TemporaryDirectory() as lake:
                row = measure(chromium.new_page(**LAPTOP), stations, Path(lake))
            print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
