"""The same work through this checkout's server and another's, turn about."""

import statistics
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

from tests.bench import growth, reading, requests, transfers
from tests.bench.site import WARM_UP, Site, median, timing
from tests.support.s3 import Proxy
from tests.support.shared import ROOT, folder

CATALOGUE, ROUNDS = 2000, 10
TURNS, CYCLES_A_TURN = 80, 5


def compare_requests(other, work, parts):
    """Yields the same as `compare`, for the queue and for pages."""
    named = [(ROOT, "this"), (other, "other")]
    sites = [Site(work / f"{name}-{parts}", parts, checkout).fill() for checkout, name in named]
    with sites[0].serving(), sites[1].serving():
        found = requests.latencies(sites) | growth.projects(sites) | queue_in_turns(sites)
        for name, pair in found.items():
            yield name, *pair, "ms"


def compare_reading(other):
    """The CPU time that each checkout's geometry process takes for the same public parts."""
    for title, names in {"MFCAD++": ["more/mfcadpp"], "real": ["real", "more/nist"]}.items():
        files = [path for name in names for path in sorted((folder() / "cad" / name).iterdir())]
        with ThreadPoolExecutor() as pool:
            pair = pool.map(
                lambda at, files=files: reading.measure("structure", *files, checkout=at),
                [ROOT, other],
            )
            both = [each for each in zip(*pair, strict=True) if all(each)]
        seconds = (sum(each[side]["seconds"] for each in both) for side in (0, 1))
        yield f"Reading {len(both)} {title} files", *seconds, "s"


def queue_in_turns(sites):
    """Medians for each site. The turns are short, so that the machine's drift meets both alike."""
    teams = [[s.person(f"annotator{n}") for n in range(requests.ANNOTATORS)] for s in sites]
    found = defaultdict(lambda: [[] for _ in sites])

    def annotate(person):
        for _ in range(CYCLES_A_TURN):
            person.submit(person.claim())

    with ThreadPoolExecutor(requests.ANNOTATORS) as pool:
        for number in range(WARM_UP + TURNS):
            for side in (1, 0) if number % 2 else (0, 1):
                for person in teams[side]:
                    with timing(found["Claim"][side]):
                        part = person.claim()
                    with timing(found["Submit"][side]):
                        person.submit(part)
                with timing(found["Eight annotators at once, five cycles each"][side]):
                    list(pool.map(annotate, teams[side]))
    return {name: [median(samples) for samples in each] for name, each in found.items()}


def compare(other, s3, work, count):
    """Yields a measure, this checkout's figure, the other's, and the unit."""
    files = transfers.generate(work, count)
    homes = {checkout: work / name for checkout, name in [(ROOT, "this"), (other, "other")]}

    def sites(**environment):
        return [Site(home, CATALOGUE, each, **environment).fill() for each, home in homes.items()]

    for store, environment in [("S3", s3.environment), ("local folder", {})]:
        ours, theirs = sites(**environment)
        with ours.serving(), theirs.serving():
            for (action, unit), pair in in_turns([ours, theirs], s3, files, count).items():
                yield f"{action}, {store}", *pair, unit
            yield f"A web process's peak, {store}", ours.web_memory(), theirs.web_memory(), "MB"

    counts = defaultdict(list)
    with Proxy(s3) as proxy:
        for site in sites(**s3.environment | {"R2_ENDPOINT": proxy.endpoint}):
            with site.serving():
                for action, command in commands(site, files).items():
                    proxy.requests.clear()
                    command()
                    counts[action].append(len(proxy.requests))
    for action, pair in counts.items():
        yield f"{action}, S3", *pair, "requests"


def commands(site, files):
    """In a new workspace, which has none of the files yet."""
    work, project = files.parent, f"--project={transfers.new_project(site)['slug']}"
    mds = site.mds(work / "user")
    return {
        "Push": lambda: mds("push", files, "--wait", project, seconds=3600),
        "Pull": lambda: mds("pull", project, "--output", tempfile.mkdtemp(dir=work)),
    }


def in_turns(sites, s3, files, count):
    """Medians for each site. The first round only warms up, and the sites take turns to lead."""
    samples = defaultdict(lambda: {site: [] for site in sites})
    for number in range(ROUNDS + 1):
        for site in reversed(sites) if number % 2 else sites:
            for action, command in commands(site, files).items():
                before = transfers.cpu_seconds(site, s3)
                elapsed, after = transfers.seconds(command), transfers.cpu_seconds(site, s3)
                spent = sum(after[name] - before[name] for name in ("web", "worker"))
                samples[action, "ms a part"][site].append(1000 * elapsed / count)
                samples[action, "ms of web and worker CPU a part"][site].append(
                    1000 * spent / count
                )
    return {
        measure: [statistics.median(by_site[site][1:]) for site in sites]
        for measure, by_site in samples.items()
    }
