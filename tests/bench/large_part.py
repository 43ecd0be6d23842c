"""A part of 20,000 faces: a web process's memory, and the time to find faces that are alike."""

import json
import statistics
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect, sync_playwright

from tests.bench import reading
from tests.bench.site import Site
from tests.browser.conftest import FLAGS, sign_in
from tests.support import programs, shapes

# The sides of two squares of cubes, with 20,184 and 1,944 faces.
SIDES = {"large": 58, "tenth": 18}
# The key to press before each tool: one face for Repeats to grow, and every face for Similar.
SELECTING = {"Repeats": "n", "Similar": "m"}
CLICK = (
    "tool => { const start = performance.now(); tool.click(); return performance.now() - start; }"
)


def measure(work):
    """The peak in MB and, by way of finding like faces, milliseconds for each of `SIDES`."""
    site, files = Site(work / "large-part", 2000).fill(), [work / f"{n}.step" for n in SIDES]
    for file, side in zip(files, SIDES.values(), strict=True):
        file.write_bytes(shapes.cubes(side))
    with site.serving("--web=1"):
        site.mds(work / "large-user")("push", *files, "--project=p0", "--wait")
        person = site.person("engineer")
        found = (json.loads(person.call("GET", f"/api/parts?part_id={name}")) for name in SIDES)
        parts = [each["results"][0] for each in found]
        peak, times = memory(site, person, parts[0]), in_the_viewer(site, parts)
    read = reading.measure("structure", *files)
    times["Finding features and repeats"] = [1000 * each["structure_seconds"] for each in read]
    return peak, times


def memory(site, person, part):
    """Once four threads have served its page and its geometry together."""
    assert part["face_count"] > 20_000
    paths = [f"/parts/{part['id']}"] * 4 + [f"/api/parts/{part['id']}/geometry"] * 12
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda path: len(person.call("GET", path)), paths))
    return site.web_memory()


def in_the_viewer(site, parts):
    times = {name: [] for name in SELECTING}
    with sync_playwright() as playwright:
        path = programs.require("Chromium")
        page = playwright.chromium.launch(executable_path=path, args=FLAGS).new_page()
        page.goto(f"{site.url}/login")
        sign_in(page, "engineer@bench.example")
        for part in parts:
            assert page.goto(f"{site.url}/queue/{part['id']}").ok
            page.wait_for_selector("#stage[data-ready]", timeout=120_000)
            for name, key in SELECTING.items():
                samples = []
                for _ in range(7):
                    page.keyboard.press(key)
                    expect(
                        tool := page.get_by_role("button", name=name, exact=True)
                    ).to_be_enabled()
                    samples.append(tool.evaluate(CLICK))
                times[name].append(statistics.median(samples))
    return {f"The viewer's {name}": found for name, found in times.items()}
