"""The queue's throughput, and how each kind of request scales with the catalogue."""

import base64
import json
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

from tests.bench.site import WARM_UP, median, timing

ANNOTATORS, SAMPLES = 8, 60


def paths(parts, deep_id):
    """By name: who asks, and for what. `deep_id` is of a part near the end of its project."""
    cursor = base64.urlsafe_b64encode(deep_id.encode()).decode().rstrip("=")
    return {
        "List of 100": ("engineer", "/api/parts?project=p0"),
        "Deep page": ("engineer", f"/api/parts?project=p0&cursor={cursor}"),
        "Tag filter, 200 matches": ("engineer", "/api/parts?project=p0&tag=lot=7"),
        "Tag filter, a third match": ("engineer", "/api/parts?project=p0&tag=material=steel"),
        "File URL": ("engineer", f"/functions/v1/dataset-url?part_id={deep_name(parts)}"),
        "Queue page": ("annotator0", "/queue"),
        "An annotator's list": ("annotator0", "/api/parts?project=p0"),
        "Parts page": ("engineer", "/parts?project=p0"),
        "Admin list": ("admin", "/admin/datasets/part/"),
    }


def deep_name(parts):
    return f"p0-{parts // 10 * 4 // 5:07}"


def latencies(sites, only=None):
    """Median milliseconds by name, one for each site. The sites take turns, to share any noise."""
    found = defaultdict(lambda: [[] for _ in sites])
    people = [{name: s.person(name) for name in ("admin", "engineer", "annotator0")} for s in sites]
    asked = []
    for site, own in zip(sites, people, strict=True):
        deep = own["engineer"].call("GET", f"/api/parts?part_id={deep_name(site.parts)}")
        asked.append(paths(site.parts, json.loads(deep)["results"][0]["id"]))

    for _ in range(WARM_UP + SAMPLES):
        for position, own in enumerate(people):
            with timing(found["Claim"][position]):
                part = own["annotator0"].claim()
            with timing(found["Submit"][position]):
                own["annotator0"].submit(part)
    for name in only or asked[0]:
        for _ in range(WARM_UP + SAMPLES):
            for position, own in enumerate(people):
                who, path = asked[position][name]
                with timing(found[name][position]):
                    own[who].call("GET", path)
    return {name: [median(samples) for samples in each] for name, each in found.items()}


def cycles(site, seconds):
    """Claims and submissions a second, and how many parts went to more than one annotator."""

    def annotate(person):
        done = []
        while time.perf_counter() < started + seconds:
            done.append(person.claim())
            person.submit(done[-1])
        return done

    people = [site.person(f"annotator{number}") for number in range(ANNOTATORS)]
    started = time.perf_counter()
    with ThreadPoolExecutor(ANNOTATORS) as pool:
        done = [part for share in pool.map(annotate, people) for part in share]
    return len(done) / (time.perf_counter() - started), len(done) - len(set(done))
