"""Push and pull through this checkout's server and another's, turn about."""

import statistics
import tempfile
from collections import defaultdict

from tests.bench import transfers
from tests.bench.site import Site
from tests.support.s3 import Proxy
from tests.support.shared import ROOT

CATALOGUE, ROUNDS = 2000, 10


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
