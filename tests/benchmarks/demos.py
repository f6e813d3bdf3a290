"""Time from a click in the menu to a demo's picture, today and in the first release.

The two take turns in one browser. Each demo is timed on its first opening, and today's question is
skipped at once. Run with ``make bench ROWS=demos``.
"""

import statistics
import tempfile
import time
from pathlib import Path

from tests.book.browsing import chromium
from tests.book.serving import PATIENCE, serving
from tests.promises.releases import RELEASES, unpack

PICTURE_SHOWS = """() => [...document.querySelectorAll("img.widget-image")]
    .some(image => image.checkVisibility() && image.complete && image.naturalWidth)"""


def seconds_to_open(page, title):
    link = page.get_by_role("link", name=title, exact=True)
    link.wait_for()
    page.wait_for_timeout(1500)  # lets the other side's kernel end or fall idle
    start = time.perf_counter()
    link.click()
    if "#" in page.url:
        page.get_by_role("link", name="Show the picture").click()
    page.wait_for_function(PICTURE_SHOWS)
    seconds = time.perf_counter() - start
    page.get_by_role("link", name="Menu").click()
    return seconds


def seconds_for_each_demo():
    """Return today's time and the release's, by title, and the time until today's menu shows."""
    with tempfile.TemporaryDirectory() as now, tempfile.TemporaryDirectory() as then:
        unpack(RELEASES[0], then)
        with (
            serving(Path(now), "demo", "--") as today,
            serving(Path(then), "demo", "--", PYTHONPATH=then) as release,
            chromium() as browser,
        ):
            pages = [browser.new_page(viewport={"width": 1280, "height": 720}) for _ in range(2)]
            start = time.perf_counter()
            pages[0].goto(today, timeout=PATIENCE * 1000)
            pages[0].locator(".wanted input").wait_for(state="attached")
            to_menu = time.perf_counter() - start
            pages[1].goto(release)
            ours, theirs = (page.locator("nav a").all_inner_texts() for page in pages)
            for page in pages:
                page.set_default_timeout(PATIENCE * 1000)
            seconds_to_open(pages[1], theirs[0])  # fills the browser's cache
            both = [title for title in theirs if title in ours]
            return {title: [seconds_to_open(p, title) for p in pages] for title in both}, to_menu


if __name__ == "__main__":
    times, to_menu = seconds_for_each_demo()
    for title, (ours, theirs) in times.items():
        print(f"{ours:5.2f} s {theirs:5.2f} s  {title}")
    print(*map(statistics.median, zip(*times.values(), strict=True)), f"menu {to_menu:.1f} s")
