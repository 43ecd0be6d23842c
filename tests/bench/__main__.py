"""`make bench`. It prints a table of ratios from one run. `docs/performance.md` has the method."""

import argparse
import json
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from tests.bench import (  # noqa: E402
    browsing,
    checkouts,
    choosing,
    growth,
    large_part,
    neighbours,
    reading,
    requests,
    transfers,
)
from tests.bench.site import Site  # noqa: E402
from tests.support import shared  # noqa: E402
from tests.support.s3 import S3Server  # noqa: E402

GROUPS = [
    "queue",
    "history",
    "scale",
    "projects",
    "many",
    "bulk",
    "choosing",
    "neighbours",
    "large",
    "policies",
    "browsing",
    "transfers",
    "snapshots",
    "start",
    "reading",
]
CAD = shared.ROOT.parent / "shared/cad"
HEADING = "| Measure | Figures | Ratio | Target | Holds |\n|---|---|---|---|---|"
web_peaks = []


def row(measure, figures, ratio, target="", holds=None):
    verdict = {None: "", True: "yes", False: "**no**"}[holds]
    ratio = "" if ratio is None else f"{ratio:.2f}x"
    print(f"| {measure} | {figures} | {ratio} | {target} | {verdict} |", flush=True)


def at_most(limit, measure, ours, other, unit):
    row(
        measure,
        f"{ours:,.1f} / {other:,.1f} {unit}",
        ours / other,
        f"≤ {limit}x",
        ours <= limit * other,
    )


def at_least(limit, measure, ours, other, unit):
    row(
        measure,
        f"{ours:,.1f} / {other:,.1f} {unit}",
        ours / other,
        f"≥ {limit}x",
        ours >= limit * other,
    )


def label_studio(path):
    """Its best figures, leaving out any run that handed one task to several people."""
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    return (
        max(each["cycles_per_s"] for each in lines if each.get("handed_to_several") == 0),
        min(each["next"]["median_ms"] for each in lines if each["figure"] == "single client"),
        min(each["median_ms"] for each in lines if each["figure"] == "list 100"),
    )


def queue(small, options):
    with small.serving():
        rate, repeated = requests.cycles(small, options.seconds)
        alone = requests.latencies([small], only=["List of 100"])
        web_peaks.append(small.web_memory())
    [claim], [listing] = alone["Claim"], alone["List of 100"]
    if options.label_studio:
        their_rate, their_claim, their_listing = label_studio(options.label_studio)
        at_least(20, "Cycles, Partkeep / Label Studio", rate, their_rate, "a second")
        at_least(25, "Claim, Label Studio / Partkeep", their_claim, claim, "ms")
        at_least(10, "List of 100, Label Studio / Partkeep", their_listing, listing, "ms")
    else:
        row(
            "Cycles, claim, list of 100",
            f"{rate:.1f} a second, {claim:.1f} ms, {listing:.1f} ms",
            None,
        )
    row("Parts handed out twice", repeated, None, "0", repeated == 0)


def scale(small, large):
    with small.serving(), large.serving():
        for name, (before, after) in requests.latencies([small, large]).items():
            at_most(1.5, f"{name}, large / small", after, before, "ms")
        web_peaks.append(large.web_memory())


def history(work, longest):
    found = growth.claims(work / "history", longest)
    for (check, count), after in sorted(found.items()):
        if count > growth.FEW:
            measure = f"Claim with {check}, after {count:,} parts / after {growth.FEW}"
            at_most(1.3, measure, after, found[check, growth.FEW], "ms")


def projects(small, large):
    with small.serving(), large.serving():
        found = growth.projects([small, large])
    sizes = f"{large.parts // 10:,} parts / {small.parts // 10:,}"
    for name, (before, after) in found.items():
        if name == growth.AFRESH:
            row(f"{name}, {sizes}", f"{after:,.1f} / {before:,.1f} ms", after / before)
        else:
            at_most(1.5, f"{name}, {sizes}", after, before, "ms")


def many_projects(work, parts):
    claim, search = growth.among_projects(work, parts)
    sizes = f"{growth.MANY_PROJECTS} projects / one"
    at_most(1.3, f"Claim, {sizes}", *claim, "ms")
    at_most(1.3, f"Its search for a part, {sizes}", *(1000 * ms for ms in search), "µs")


def bulk(work, parts):
    site = Site(work / "bulk", 10 * parts)
    site.script("catalogue", site.parts, 1)
    for action, pair in json.loads(site.script("bulk")).items():
        at_most(2, f"`{action}` / `split`, of {parts:,} parts", *pair, "s")


def choose(work, parts):
    small, large = choosing.measure(work, parts)
    for name in ("neighbours", "narrow range", "wide range"):
        at_most(5, f"{name.capitalize()} / a plain list", large[name], large["list"], "ms")
    for name in ("select", "group", "table"):
        at_most(15, f"{name.capitalize()}, ten times the parts", large[name], small[name], "ms")
    row("A web process's peak, in each", f"{large['memory']:.0f} / {small['memory']:.0f} MB", None)


def beside_a_neighbour(work):
    idle = (found := neighbours.measure(work)).pop("idle")
    for name, seconds in found.items():
        at_most(3, f"A small push behind a neighbour's {name} / idle", seconds, idle, "s")


def many_faces(work):
    peak, times = large_part.measure(work)
    web_peaks.append(peak)
    for name, pair in times.items():
        at_most(15, f"{name}, ten times the faces", *pair, "ms")


def policies(large):
    for role, found in json.loads(large.script("policies", large.parts)).items():
        for name, (guarded, bare) in found.items():
            at_most(1.15, f"{name} as {role}, RLS / none", guarded, bare, "ms")


def next_part(small, work):
    with small.serving():
        count, near, far = browsing.submit_and_next(small, work)
    row('Requests from "Submit and next" to the next part drawn', count, None, "≤ 5", count <= 5)
    trips = (far - near) / browsing.ROUND_TRIP
    figures = f"{1000 * far:,.0f} / {1000 * near:,.0f} ms: {trips:.1f} round trips more"
    row("That time, with 200 ms a round trip / with none", figures, None, "≤ 5 more", trips <= 5)


def push(site, s3, work, count, store, target):
    ours, bare, spent, project = transfers.push(site, s3, work, count)
    at_least(target, f"Push to ready, {store} / bare read and mesh", ours, bare, "parts a second")
    shares = ", ".join(f"{name} {ms:.0f}" for name, ms in spent.items() if ms >= 0.5)
    row("Its CPU for each part, in ms", shares, None)
    return project


def push_and_pull(small, s3, work, count):
    with Site(small.home, small.parts).serving() as without_bucket:
        push(without_bucket, s3, work, count, "local folder", 0.6)
    with small.serving():
        project = push(small, s3, work, count, "S3 on the same cores", 0.45)
        at_least(
            0.8,
            "`mds pull` / boto3",
            *transfers.pull(small, work, project, count),
            "files a second",
        )
        web_peaks.append(small.web_memory())


def snapshots(small, large, work):
    found = []
    for site in (large, small):
        with site.serving():
            found.append(transfers.snapshot(site, work))
    times, web, client = zip(*found, strict=True)
    at_most(12, "Snapshot and manifest, large / small", *times, "s")
    at_most(1.5, "Its web memory", *web, "MB")
    at_most(1.5, "Its client memory", *client, "MB")
    web_peaks.extend(web)


def start(small, work):
    with small.serving():
        client, server = transfers.start_up(small, work)
    at_most(0.25, "`mds --help` / `manage.py check`", 1000 * client, 1000 * server, "ms")


def real_parts():
    files = [*sorted((CAD / "real").iterdir()), *sorted((CAD / "more/nist").iterdir())]
    print("| File | Faces | Distinct decisions | Structure / the rest | Adds | At most a third |")
    print("|---|---|---|---|---|---|")
    results = zip(files, reading.measure("structure", *files), strict=True)
    found = {path.stem: each for path, each in results if each}
    found["All"] = sum(map(Counter, found.values()), Counter())
    for name, each in found.items():
        added = 1000 * each["structure_seconds"]
        rest = 1000 * each["seconds"] - added
        print(
            f"| {name} | {each['faces']:,} | {each['decisions']:,} | {added:,.0f} / {rest:,.0f} ms "
            f"| {added / rest:.0%} | {'yes' if added <= rest / 3 else '**no**'} |",
            flush=True,
        )


def perforated_plate(holes):
    plate = CAD / f"more/generated/plate_{holes}.stpZ"
    # Side by side, so that both meet the same load.
    with ThreadPoolExecutor() as pool:
        [ours], [bare] = pool.map(lambda what: reading.measure(what, plate), ["whole", "transfer"])
    print(f"\n{HEADING}")
    at_most(1.5, f"{holes:,} holes, reading / bare transfer", ours["seconds"], bare["seconds"], "s")
    peak, added = ours["peak_mb"], ours["structure_seconds"]
    figures = f"{peak:,.0f} / {bare['peak_mb']:,.0f} MB"
    row("Its peak memory", figures, peak / bare["peak_mb"], "< 1,000 MB", peak < 1000)
    at_most(0.33, "Its structure / the rest", added, ours["seconds"] - added, "s")


def arrays():
    for title, folder in {"MFCAD++": "more/mfcadpp", "real": "real"}.items():
        found = [each for each in reading.measure("arrays", *(CAD / folder).iterdir()) if each]
        ours, bare = (sum(each[name] for each in found) for name in ("seconds", "bare_seconds"))
        at_most(5, f"Arrays of {len(found)} {title} files / bare transfer", ours, bare, "s")
        worst = max(each["seconds"] / each["bare_seconds"] for each in found)
        row("The slowest of them", "", worst, "≤ 5x", worst <= 5)


def descriptors():
    files = [*(CAD / "more/mfcadpp").iterdir(), *(CAD / "real").iterdir()]
    found = [each for each in reading.measure("structure", *files) if each]
    added, rest = (1000 * sum(each[n] for each in found) for n in ("descriptor_seconds", "seconds"))
    at_most(0.05, f"Descriptors of {len(found)} files / reading them", added, rest, "ms")


def read_files(holes):
    if not CAD.is_dir():
        print(f"Reading is left out, as there is no {CAD}.", file=sys.stderr)
        return
    real_parts()
    perforated_plate(holes)
    arrays()
    descriptors()
    print()


def against(options, s3, work):
    other, found = options.against.resolve(), []
    if "queue" in options.only:
        folder = options.keep or work
        found.append(checkouts.compare_requests(other, folder, options.parts))
    if "reading" in options.only:
        found.append(checkouts.compare_reading(other))
    if "transfers" in options.only:
        found.append(checkouts.compare(other, s3, work, options.files))
    print(HEADING)
    for measure, ours, theirs, unit in chain(*found):
        row(f"{measure}, this / other", f"{ours:,.1f} / {theirs:,.1f} {unit}", ours / theirs)


def main():
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS)
    parser.add_argument(
        "--parts", type=int, default=100_000, help="The large one has ten times as many."
    )
    parser.add_argument("--files", type=int, default=2000, help="To push and pull.")
    parser.add_argument("--seconds", type=int, default=45, help="For the annotators to work.")
    parser.add_argument("--done", type=int, default=10_000, help="By the busiest annotator.")
    parser.add_argument("--keep", type=Path, help="A folder in which catalogues outlive the run.")
    parser.add_argument("--label-studio", type=Path, help="Its figures from this machine.")
    parser.add_argument(
        "--against",
        type=Path,
        metavar="CHECKOUT",
        help="Only compare `queue`, `reading` and `transfers` with its own.",
    )
    parser.add_argument(
        "--holes", type=int, choices=[500, 4000], default=4000, help="In the plate to read."
    )
    options = parser.parse_args()

    if "reading" in options.only and not options.against:
        read_files(options.holes)
        options.only = [group for group in options.only if group != "reading"]
        if not options.only:
            return

    with tempfile.TemporaryDirectory(prefix="partkeep-bench-") as name:
        (work := Path(name)).joinpath("s3").mkdir()
        with S3Server(work / "s3") as s3:
            if options.against:
                against(options, s3, work)
                return
            small, large = (
                Site((options.keep or work) / str(parts), parts, **s3.environment)
                for parts in (options.parts, 10 * options.parts)
            )
            if set(options.only) - {"history", "many", "bulk", "choosing", "neighbours", "large"}:
                small.fill()
            if {"scale", "projects", "policies", "snapshots"} & set(options.only):
                large.fill()
            print(
                f"{options.parts:,} and {large.parts:,} parts, on {os.cpu_count()} cores.",
                file=sys.stderr,
            )
            print(HEADING)
            groups = {
                "queue": lambda: queue(small, options),
                "history": lambda: history(work, options.done),
                "scale": lambda: scale(small, large),
                "projects": lambda: projects(small, large),
                "many": lambda: many_projects(work, options.parts),
                "bulk": lambda: bulk(work, options.parts),
                "choosing": lambda: choose(work, options.parts),
                "neighbours": lambda: beside_a_neighbour(work),
                "large": lambda: many_faces(work),
                "policies": lambda: policies(large),
                "browsing": lambda: next_part(small, work),
                "transfers": lambda: push_and_pull(small, s3, work, options.files),
                "snapshots": lambda: snapshots(small, large, work),
                "start": lambda: start(small, work),
            }
            for group in options.only:
                groups[group]()
    if web_peaks:
        row(
            "A web process's peak memory",
            f"{max(web_peaks):.0f} MB",
            None,
            "< 150 MB",
            max(web_peaks) < 150,
        )


if __name__ == "__main__":
    main()
