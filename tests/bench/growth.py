"""How requests hold up as an annotator's past, a project, or the number of projects grows."""

import json
import sys
from collections import defaultdict
from contextlib import contextmanager
from itertools import product

from annotations.reports.summaries import LARGE_FROM
from config.database.embedded import EmbeddedServer
from tests.bench.requests import SAMPLES, deep_name
from tests.bench.site import WARM_UP, Site, median, timing
from tests.support.installation import wait_until

CHECKS = ["gold", "overlap"]
FEW = 20
AFRESH = "Dashboard counted afresh"
CLAIM = "/functions/v1/claim-next-part"
DASHBOARD = "/dashboard?project=p0"
MANY_PROJECTS, REPEATS = 550, 100
SEARCHES = f"""
    SELECT lock_first_waiting(ARRAY(SELECT id FROM accounts_workspace), NULL, new_id(), '{{}}')
    FROM generate_series(1, {REPEATS})
"""


def pasts(longest):
    """By the number of an annotator and their project: its check, and the parts they have done."""
    counts = [longest, max(longest // 10, FEW + 1), FEW]
    return [(n, (check, count)) for n, (count, check) in enumerate(product(counts, CHECKS))]


def claims(home, longest):
    """Median milliseconds for a claim, by check and by parts done. The annotators take turns."""
    site = Site(home, 10 * (2 * longest + 600))
    print(f"Claiming and submitting up to {longest:,} parts for each annotator.", file=sys.stderr)
    site.script("catalogue", site.parts, len(pasts(longest)))
    site.script("history", longest)
    found = defaultdict(list)
    with site.serving():
        people = {number: site.person(f"annotator{number}") for number, _ in pasts(longest)}
        for _ in range(WARM_UP + SAMPLES):
            for number, past in pasts(longest):
                with timing(found[past]):
                    answer = people[number].call("POST", f"{CLAIM}?project=p{number}")
                people[number].submit(json.loads(answer)["id"])
    return {past: median(samples) for past, samples in found.items()}


def among_projects(work, parts):
    """Median milliseconds of a claim, and of its search alone, with many projects and with one."""
    sites = [Site(work / f"projects-{count}", 10 * parts) for count in (MANY_PROJECTS, 1)]
    for site, count in zip(sites, (MANY_PROJECTS, 1), strict=True):
        site.script("catalogue", site.parts, 1)
        site.script("many_projects", count)
    claiming, searching = ([], []), ([], [])
    with sites[0].serving(), sites[1].serving():
        people = [site.person("annotator0") for site in sites]
        for _ in range(WARM_UP + 5 * SAMPLES):
            for person, samples in zip(people, claiming, strict=True):
                with timing(samples):
                    part = person.claim()
                person.submit(part)
        with _connected(sites[0]) as many, _connected(sites[1]) as one:
            for _ in range(WARM_UP + SAMPLES):
                for db, samples in zip((many, one), searching, strict=True):
                    with timing(samples):
                        db.execute(SEARCHES)
    return list(map(median, claiming)), [median(each) / REPEATS for each in searching]


@contextmanager
def _connected(site):
    server = EmbeddedServer(site.home)
    try:
        with server.connect_as_superuser("partkeep") as db:
            db.execute("SET search_path = partkeep")
            yield db
    finally:
        server.detach()


def paths(parts):
    """By name: what an engineer asks for, and how many times."""
    one = deep_name(parts).removeprefix("p0-")
    return {
        "Dashboard": (DASHBOARD, SAMPLES),
        "Search by name, one match": (f"/api/parts?project=p0&search={one}", SAMPLES),
        "Search by name, all match": ("/api/parts?project=p0&search=P0-", SAMPLES),
        "Search on the parts page, one match": (f"/parts?project=p0&search={one}", SAMPLES),
        AFRESH: (f"{DASHBOARD}&fresh", 3),
    }


def projects(sites):
    """Median milliseconds by name, one for each site. The sites take turns, to share any noise."""
    people, asked = [site.person("engineer") for site in sites], [paths(s.parts) for s in sites]
    for site, person, own in zip(sites, people, asked, strict=True):
        answer = person.call("GET", own["Search by name, one match"][0])
        assert len(json.loads(answer)["results"]) == 1
        if site.parts // 10 >= LARGE_FROM:
            wait_for_summary(person)
    found = {}
    for name, (_, count) in asked[0].items():
        times = [[] for _ in sites]
        for _ in range(WARM_UP + count):
            for person, own, samples in zip(people, asked, times, strict=True):
                with timing(samples):
                    person.call("GET", own[name][0])
        found[name] = [median(samples) for samples in times]
    return found


def wait_for_summary(person):
    """The first visit to a large project's dashboard has a worker count it."""
    wait_until(lambda: b"Count again" in person.call("GET", DASHBOARD), "the project's summary")
