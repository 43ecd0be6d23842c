"""Neighbours, ranges, selections, families and a table of tags, in two sizes of project."""

import json
import time

from tests.bench.site import Site, median, timing

SELECTED = 200


def measure(work, parts):
    """Milliseconds by measure, for a project of a tenth of `parts` and for one of all."""
    sites = [Site(work / f"choosing-{count}", count) for count in (parts // 10, parts)]
    return [_measure(site) for site in sites]


def _measure(site):
    site.script("catalogue", 10 * site.parts, 1)
    site.script("described")
    with site.serving():
        person, project = site.person("engineer"), "/api/projects/p0"
        listed = "/api/parts?project=p0&limit=100"
        ids = [each["id"] for each in json.loads(person.call("GET", listed))["results"]]
        paths = {
            "list": lambda n: listed,
            "neighbours": lambda n: f"/api/parts/{ids[n]}/similar",
            "narrow range": lambda n: f"{listed}&where=price>{n}&where=price<{n + 1}",
            "wide range": lambda n: f"{listed}&where=price>{n}",
        }
        samples = {name: [] for name in paths}
        for number in range(60):
            for name, path in paths.items():
                with timing(samples[name]):
                    assert json.loads(person.call("GET", path(number)))["results"], name
        found = {name: median(each) for name, each in samples.items()}
        asked = {"method": "diverse", "count": SELECTED, "dry_run": True}
        for name, request in [
            ("select", ("POST", f"{project}/selections", asked)),
            ("group", ("GET", f"{project}/duplicates")),
        ]:
            for _ in range(3):
                with timing(samples.setdefault(name, [])):
                    assert json.loads(person.call(*request))["results"]
            found[name] = min(samples[name])
        found["memory"] = site.web_memory()
        rows = (f"p0-{n:07}.step;{n},5;steel" for n in range(site.parts))
        (table := site.home / "table.csv").write_text("\n".join(["File;Mass;Alloy", *rows]))
        began = time.perf_counter()
        site.mds(site.home / "user")("tag", "--from", table, "--yes", "--project=p0", seconds=3600)
        return found | {"table": 1000 * (time.perf_counter() - began)}
