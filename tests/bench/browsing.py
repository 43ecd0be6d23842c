"""From "Submit and next" to the next part drawn, in Chromium, near the server and far from it."""

import statistics
import time

from playwright.sync_api import sync_playwright

from tests.bench import transfers
from tests.browser.conftest import FLAGS, sign_in
from tests.support import programs
from tests.support.slow_link import SlowLink

ROUND_TRIP, SAMPLES = 0.2, 10
IS_NEXT = "last => location.href !== last && document.querySelector('#stage[data-ready]')"


def submit_and_next(site, work):
    """The most requests that it took, and its median seconds without and with the delay."""
    project = transfers.new_project(site)["slug"]
    files = transfers.generate(work, 2 * SAMPLES + 2)
    site.mds(work / "user")("push", files, "--wait", "--project", project)
    counts, seconds = [], {0: [], ROUND_TRIP: []}
    with SlowLink(site.port) as link, sync_playwright() as playwright:
        path = programs.require("Chromium")
        page = playwright.chromium.launch(executable_path=path, args=FLAGS).new_page()
        page.goto(f"{link.url}/login")
        sign_in(page, "annotator2@bench.example")
        page.goto(f"{link.url}/queue")
        page.locator("[name=project]").select_option(project)
        page.get_by_role("button", name="Next part").click()
        page.wait_for_selector("#stage[data-ready]")
        for delay in [0, ROUND_TRIP] * SAMPLES:
            label_every_face(page)
            link.round_trip, link.requests, last = delay, [], page.url
            started = time.perf_counter()
            page.keyboard.press("Enter")
            page.wait_for_function(IS_NEXT, arg=last)
            seconds[delay].append(time.perf_counter() - started)
            counts.append(len(link.requests))
    return max(counts), *map(statistics.median, seconds.values())


def label_every_face(page):
    page.locator("#classes").get_by_text("stock", exact=True).click(modifiers=["Shift"])
    page.locator("#save-state").get_by_text("Saved", exact=True).wait_for()
