"""Two `serve`s share a database and a bucket, and their processes are killed under annotators.

The tests run in order on one installation, and the last ones back it up and damage it.
"""

import io
import itertools
import shutil
import signal
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import psycopg
import pyrage
import pytest
from PIL import Image

from config.database import embedded
from tests.support.clients import by_face
from tests.support.factories import sample
from tests.support.installation import Installation, Mds, wait_until
from tests.support.world import PASSWORD

LABELS = by_face(sample(1).labels)
LISTS = {"backup.json", "SHA256SUMS", "REUSED"}
START_SWEEP = """
    INSERT INTO procrastinate_jobs (queue_name, task_name, args)
    VALUES ('default', 'sweep_files', '{"timestamp": 0}')
"""
WAITING, ANNOTATORS = 300, 3


@pytest.fixture(scope="module")
def pair(migrated_home, s3):
    home = migrated_home()
    one, other = sites = [Installation(home, **s3.environment) for _ in range(2)]
    one.manage(
        "onboard", "admin@example.com", "--role=workspace_admin", "--password-stdin", stdin=PASSWORD
    )
    with one.serving("--web=1", "--jobs=1"), other.serving("--web=1", "--jobs=1"):
        admin = one.sign_in("admin@example.com", PASSWORD)
        admin.post("/api/projects", json={"slug": "p", "name": "P", "label_set": "mfcad++"})
        mds = Mds(home / "user", MDS_URL=other.url, MDS_TOKEN=admin.headers["Authorization"][7:])
        mds("push", folder(mds, "waiting", [sample(1).step] * WAITING), "--wait")
        people = [one.invite(admin, f"a{n}@example.com", "annotator") for n in range(ANNOTATORS)]
        admin.put("/api/settings/limits.claims_per_minute", json={"tier": "tenant", "value": 10**6})
        yield SimpleNamespace(sites=sites, admin=admin, mds=mds, people=people, home=home, s3=s3)


def folder(mds, name, contents):
    (path := mds.home / name).mkdir()
    for number, content in enumerate(contents):
        (path / f"{name}-{number}.step").write_bytes(content)
    return path


def distinct(name, count):
    return [
        sample(1).step.replace(b"HEADER;", f"HEADER;/*{name}{n}*/".encode()) for n in range(count)
    ]


def connect(pair):
    socket_dir = (pair.home / "postgres/postmaster.pid").read_text().splitlines()[4]
    return psycopg.connect(
        host=socket_dir, port=embedded.PORT, user="postgres", dbname="partkeep", autocommit=True
    )


def sql(pair, statement):
    with connect(pair) as db:
        db.execute("SET search_path = partkeep")
        cursor = db.execute(statement)
        return cursor.fetchall() if cursor.description is not None else None


def family(site, word):
    children = psutil.Process(site.process.pid).children(recursive=True)
    return [each for each in children if word in each.cmdline()]


def kill(processes):
    assert processes
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            each.kill()


@contextmanager
def annotators_at_work(pair):
    """They go on until each has used both sites after the block. Then their work is checked."""
    acknowledged, ending = [], threading.Event()

    def until_answered(http, site, path, body=None):
        def attempt():
            with suppress(httpx.TransportError):
                response = http.post(site.url + path, json=body)
                return response.status_code != 503 and [response.raise_for_status().json()]

        return wait_until(attempt, path)[0]

    def annotate(http):
        left = 2
        for claims_at, submits_at in itertools.cycle([pair.sites, pair.sites[::-1]]):
            left -= ending.is_set()
            part = until_answered(http, claims_at, "/functions/v1/claim-next-part")["id"]
            version = until_answered(
                http, submits_at, f"/api/parts/{part}/submit", {"labels": LABELS}
            )
            acknowledged.append((part, version["id"]))
            if not left:
                return
            time.sleep(0.8)

    with ThreadPoolExecutor(ANNOTATORS) as pool:
        working = [pool.submit(annotate, http) for http in pair.people]
        try:
            wait_until(
                lambda: len(acknowledged) >= ANNOTATORS or any(w.done() for w in working), "work"
            )
            yield
        finally:
            ending.set()
        for each in working:
            each.result()

    stored = sql(
        pair, "SELECT part_id::text, id::text FROM annotations_annotation WHERE kind = 'submission'"
    )
    assert set(acknowledged) <= set(stored)
    assert max(Counter(part for part, _ in stored).values()) == 1
    turns = sql(pair, "SELECT part_id::text, state FROM annotations_assignment")
    assert sorted(turns) == sorted((part, "submitted") for part, _ in stored)
    statuses = dict(sql(pair, "SELECT status, count(*) FROM datasets_part GROUP BY 1"))
    assert (statuses["in-review"], statuses.keys()) == (len(stored), {"in-review", "pre-labeled"})


def test_the_web_servers_are_killed(pair):
    with annotators_at_work(pair):
        kill([each for site in pair.sites for each in family(site, "gunicorn")])


def test_the_workers_are_killed_in_mid_job(pair):
    kernels = [each for site in pair.sites for each in family(site, "datasets.geometry.child")]
    busy = "SELECT FROM procrastinate_jobs WHERE task_name = 'process_parts' AND status = 'doing'"
    with annotators_at_work(pair):
        # A job that waits for a stopped kernel is certain to be in mid-job.
        for each in kernels:
            each.suspend()
        pair.mds("push", folder(pair.mds, "mid-job", distinct("mid-job", 17)))
        wait_until(lambda: len(sql(pair, busy)) >= len(kernels), "a job to start")
        kill([*(each for site in pair.sites for each in family(site, "worker")), *kernels])
        assert sql(pair, "SELECT FROM datasets_part WHERE processing")
        # As if the half minute had passed after which a silent worker counts as dead.
        sql(pair, "UPDATE procrastinate_workers SET last_heartbeat = now() - interval '1 minute'")
        wait_until(lambda: not sql(pair, "SELECT FROM datasets_part WHERE processing"), "the jobs")


def test_a_stopping_worker_keeps_its_heartbeat_and_finishes_its_job(pair):
    sweep = "FROM procrastinate_jobs WHERE task_name = 'sweep_files' AND status = 'doing'"
    beats = (
        f"SELECT last_heartbeat FROM procrastinate_workers WHERE id IN (SELECT worker_id {sweep})"
    )
    workers = [each for site in pair.sites for each in family(site, "worker")]
    with connect(pair) as db, db.transaction():
        db.execute("LOCK partkeep.datasets_blob")
        sql(pair, START_SWEEP)
        wait_until(lambda: sql(pair, beats), "the job to start")
        for each in workers:
            each.terminate()
        time.sleep(1)
        before = sql(pair, beats)
        wait_until(lambda: sql(pair, beats) > before, "a heartbeat")
        assert sql(pair, f"SELECT attempts {sweep}") == [(0,)]
    wait_until(lambda: not any(each.is_running() for each in workers), "the workers to stop")
    assert not sql(pair, "SELECT FROM procrastinate_jobs WHERE task_name = 'sweep_files'")


def test_postgresql_is_killed(pair):
    with annotators_at_work(pair):
        postmaster = psutil.Process(
            int((pair.home / "postgres/postmaster.pid").read_text().split()[0])
        )
        kill([postmaster, *postmaster.children()])
        wait_until(lambda: pair.admin.get("/healthz").is_success, "PostgreSQL")
        pair.mds("push", folder(pair.mds, "after", distinct("after", 2)), "--wait")
    assert [site.process.poll() for site in pair.sites] == [None, None]


def killed_when(mds, condition, *arguments):
    with subprocess.Popen(
        [*mds.program, *map(str, arguments)], env=mds.environment, cwd=mds.home
    ) as running:
        while not condition():
            assert running.poll() is None, "It ended before it could be killed."
        running.kill()
    assert running.returncode == -signal.SIGKILL


def test_a_push_and_a_pull_are_killed_halfway(pair):
    source = folder(pair.mds, "halfway", distinct("halfway", 3) * 60)
    arrived = "SELECT FROM datasets_part WHERE name LIKE 'halfway%'"
    killed_when(pair.mds, lambda: sql(pair, arrived), "push", source, "--source=halfway")
    assert 0 < len(sql(pair, arrived)) <= 180
    pair.mds("push", source, "--source=halfway", "--wait")

    out, pull = pair.mds.home / "out", ("pull", "--source=halfway", "--output=out")
    killed_when(pair.mds, lambda: any(out.glob("*.step")), *pull)
    assert not (out / "manifest.json").exists()
    assert all(
        path.read_bytes() == (source / path.name).read_bytes() for path in out.glob("*.step")
    )
    pair.mds(*pull)

    pair.mds("verify", out)
    assert {p.name for p in out.iterdir()} == {
        "labels.csv",
        "manifest.json",
        *(p.name for p in source.iterdir()),
    }


def add_photo(pair, part):
    Image.new("RGB", (9, 9)).save(picture := io.BytesIO(), "PNG")
    sent = pair.admin.post(f"/api/parts/{part['id']}/photos", content=picture.getvalue())
    return sent.raise_for_status().json()


@pytest.fixture(scope="module")
def backup(pair):
    parts = pair.admin.get("/api/parts?annotation_status=in-review&limit=3").json()["results"]
    for part in parts:
        pair.admin.post(f"/api/parts/{part['id']}/review", json={"decision": "approve"})
    add_photo(pair, parts[0])
    pair.mds("snapshot", "create", "v1")
    pair.sites[0].manage("backup", path := pair.home / "backup")
    return path


def test_a_backup_restores_into_an_empty_installation(pair, backup, migrated_home, tmp_path):
    site = Installation(migrated_home())
    shutil.copytree(backup, damaged := tmp_path / "damaged")
    next((damaged / "files").rglob("*.jpg")).write_bytes(b"other")
    assert "missing or altered" in site.manage("restore", damaged, check=False).stderr

    site.manage("restore", backup)

    with site.serving("--web=1", "--jobs=0"):
        admin, annotator = (
            site.sign_in(f"{name}@example.com", PASSWORD) for name in ("admin", "a0")
        )
        mds = Mds(tmp_path, MDS_URL=site.url, MDS_TOKEN=admin.headers["Authorization"][7:])
        mds("pull", "--snapshot=v1", "--output=out")
        digest = pair.admin.get("/api/projects/p/snapshots/v1").json()["digest"]
        assert digest in mds("verify", "out").stdout
        assert admin.get("/api/parts/count").json() == pair.admin.get("/api/parts/count").json()
        assert (
            annotator.get("/api/parts/count").json()
            == pair.people[0].get("/api/parts/count").json()
        )
        assert annotator.post("/functions/v1/claim-next-part").json()["id"]
        site.manage("check_rls")
        site.manage("verify")
        assert "has people already" in site.manage("restore", backup, check=False).stderr


def test_a_backup_is_whole_though_files_are_deleted_under_it(pair, migrated_home, tmp_path):
    """It is also encrypted, and builds on an earlier one."""
    site, store, key = pair.sites[0], pair.s3.store(), pyrage.x25519.Identity.generate()
    (identity := tmp_path / "key.txt").write_text(f"# created by age-keygen\n{key}\n")
    encrypted = f"--encrypt-to={key.to_public()}"
    site.manage("backup", first := tmp_path / "first", encrypted)
    pair.mds("push", folder(pair.mds, "late", distinct("late", 2)), "--source=late", "--wait")
    kept, doomed = pair.admin.get("/api/parts?source=late").json()["results"]
    photo = add_photo(pair, kept)

    def remains():
        marks = (photo["id"], doomed["blob_hash"])
        return [each for each in store.list() if any(mark in each.key for mark in marks)]

    assert len(remains()) == 5
    with ThreadPoolExecutor(1) as pool, connect(pair) as db, db.transaction():
        # The backup has fixed its instant, and copied no file, when it comes to this table.
        db.execute("LOCK partkeep.annotations_prelabelmodel")
        running = pool.submit(
            site.manage, "backup", tmp_path / "second", encrypted, "--since", first
        )
        waiting = "SELECT FROM pg_stat_activity WHERE usename ~ 'owner' AND wait_event = 'relation'"
        wait_until(lambda: sql(pair, waiting) or running.done(), "the backup")
        pair.admin.delete(f"/api/photos/{photo['id']}").raise_for_status()
        pair.admin.delete(f"/api/parts/{doomed['id']}").raise_for_status()
        sql(pair, "UPDATE datasets_blob SET created_at = now() - interval '2 days'")
        sql(pair, START_SWEEP)
        wait_until(lambda: not remains(), "the files to go")
        assert not running.done()
    assert "in earlier backups" in running.result().stdout

    assert len(list((tmp_path / "second/files").rglob("*.age"))) == 3
    for path in filter(Path.is_file, [*first.rglob("*"), *(tmp_path / "second").rglob("*")]):
        content = path.read_bytes()
        assert kept["blob_hash"].encode() not in content + bytes(path)
        assert content.startswith(b"age-encryption.org/v1") or path.name in LISTS
    first.rename(tmp_path / "renamed")
    restored = Installation(migrated_home())
    restored.manage("restore", tmp_path / "second", "--identity", identity)
    restored.manage("verify")
    [step] = (restored.home / "files").rglob(kept["blob_hash"])
    assert step.read_bytes() == (pair.mds.home / f"late/{kept['part_id']}.step").read_bytes()


def test_verify_finds_what_is_missing_or_altered(pair, backup):
    keys = [line.split("  files/")[-1] for line in (backup / "SHA256SUMS").read_text().splitlines()]
    step = next(key for key in keys if "." not in key)
    mesh, photo = (next(key for key in keys if key.endswith(end)) for end in (".mesh", ".jpg"))
    store = pair.s3.store()
    store.write(step, io.BytesIO(b"other"))
    store.write(mesh, io.BytesIO((backup / "files" / mesh).read_bytes()[:-9]))
    store.delete(photo)
    sql(
        pair, "SET session_replication_role = replica; UPDATE datasets_snapshotitem SET split = 'x'"
    )

    done = pair.sites[0].manage("verify", check=False)

    assert (done.returncode, set(done.stdout.splitlines()[1:])) == (
        1,
        {
            f"The file {step} is altered.",
            f"The file {mesh} is altered.",
            f"The file {photo} is missing.",
            "The snapshot v1 of p does not match its digest.",
        },
    )

    done = pair.sites[0].manage("backup", pair.home / "faulty", check=False)
    assert (done.returncode, set(done.stderr.splitlines()[:-1])) == (
        1,
        {f"The file {step} is altered.", f"The file {photo} is missing."},
    )
