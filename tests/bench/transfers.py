"""Pushing, pulling and snapshots, through `mds`."""

import json
import os
import shutil
import statistics
import sys
import tempfile
import time
import uuid
from pathlib import Path

import psutil

from tests.support.installation import run

SHAPES = 100
GENERATE = """
import sys, pathlib
from datasets.geometry.samples import make_sample
folder, count, shapes, mark = pathlib.Path(sys.argv[1]), *map(int, sys.argv[2:4]), sys.argv[4]
steps = [make_sample(seed).step for seed in range(min(shapes, count))]
for n in range(count):
    step = steps[n % shapes].replace(b"HEADER;", f"HEADER;/* {mark} {n} */".encode(), 1)
    (folder / f"part-{n}.step").write_bytes(step)
"""

# A child's peak counts what its parent held when it forked, so a small parent starts it.
MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def seconds(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def new_project(site):
    slug, admin = f"pushed-{uuid.uuid4().hex[:8]}", site.person("admin")
    admin.call("POST", "/api/workspaces", {"slug": slug, "name": slug})
    admin.call(
        "POST",
        "/api/projects",
        {"slug": slug, "name": slug, "label_set": "mfcad", "workspace": slug},
    )
    return json.loads(admin.call("GET", f"/api/projects/{slug}"))


def generate(work, count):
    folder = Path(tempfile.mkdtemp(dir=work))
    run([sys.executable, "-c", GENERATE, folder, count, SHAPES, uuid.uuid4()], os.environ)
    return folder


def push(site, s3, work, count):
    """Parts a second for `mds push --wait` and a bare loop, where the CPU went, and the project."""
    folder, project, mds = generate(work, count), new_project(site), site.mds(work / "user")
    bare = seconds(site.script, "bare", "mesh", folder)
    before = cpu_seconds(site, s3)
    ours = seconds(mds, "push", folder, "--wait", "--project", project["slug"], seconds=3600)
    spent = {
        name: 1000 * (now - before[name]) / count for name, now in cpu_seconds(site, s3).items()
    }
    # The machine's speed drifts, so the bare loop runs on either side of the push.
    bare = (bare + seconds(site.script, "bare", "mesh", folder)) / 2
    return count / ours, count / bare, spent, project


def cpu_seconds(site, s3):
    postmaster = psutil.Process(int((site.home / "postgres/postmaster.pid").read_text().split()[0]))
    served = psutil.Process(site.process.pid).children(recursive=True)
    words = {"geometry": "datasets.geometry.child", "worker": "worker", "web": "gunicorn"}
    groups = {name: [p for p in served if word in p.cmdline()] for name, word in words.items()}
    groups |= {
        "PostgreSQL": [postmaster, *postmaster.children()],
        "S3": [psutil.Process(s3.process.pid)],
    }
    found = {name: sum(map(spent_by, group)) for name, group in groups.items()}
    return found | {"mds": sum(os.times()[2:4])}


def spent_by(process):
    try:
        return sum(process.cpu_times()[:4])
    except psutil.NoSuchProcess:
        # Such as an autovacuum worker. Its time has passed to its parent.
        return 0


def pull(site, work, project, count):
    """Files a second through `mds pull` and through boto3: the median of three, turn about."""
    mds, times = site.mds(work / "user"), ([], [])
    for _ in range(3):
        for folder in (ours := work / "ours", bare := work / "bare"):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
        times[0].append(seconds(mds, "pull", "--project", project["slug"], "--output", ours))
        times[1].append(seconds(site.script, "bare", "download", project["prefix"], bare))
        assert len(list(ours.glob("*.step"))) == len(list(bare.iterdir())) == count
    return [count / statistics.median(each) for each in times]


def snapshot(site, work):
    """Seconds to freeze `p9` and pull its manifest, and the web's and the client's peak MB.

    The folder holds the files already, so the pull checks each and fetches none.
    """
    (folder := work / f"pulled-{site.parts}").mkdir()
    for number in range(site.parts // 10):
        (folder / f"p9-{number:07}.step").write_text(f"p9-{number:07}")
    mds, name, started = site.mds(work / "user"), uuid.uuid4().hex, time.perf_counter()
    mds("snapshot", "create", name, "--project", "p9")
    command = [*mds.program, "pull", "--project", "p9", "--snapshot", name, "--output", folder]
    peak = (
        int(
            run([sys.executable, "-S", "-c", MEASURED, *command], mds.environment).stdout.split()[
                -1
            ]
        )
        / 1024
    )
    return time.perf_counter() - started, site.web_memory(), peak


def start_up(site, work):
    """Seconds for `mds --help` and for `manage.py check`: the median of five."""
    mds = site.mds(work / "user")
    pairs = [(seconds(mds, "--help"), seconds(site.manage, "check")) for _ in range(5)]
    return [statistics.median(each) for each in zip(*pairs, strict=True)]
