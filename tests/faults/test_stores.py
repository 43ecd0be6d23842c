"""The store fails, and nothing that was acknowledged is lost."""

import resource
import signal as signals
import socket
from contextlib import contextmanager
from hashlib import sha256
from types import SimpleNamespace

import pytest
from botocore.config import Config

from accounts.errors import Unavailable
from datasets import storage
from datasets.geometry import reader
from datasets.ingest import tasks
from datasets.models import Part
from datasets.storage import s3
from tests.support.clients import Api, ok, refused, run_jobs, take_jobs, transfer
from tests.support.factories import sample
from tests.support.s3 import BUCKET, KEYS, S3Server


@pytest.fixture
def using_bucket(settings, monkeypatch):
    monkeypatch.setattr(s3, "CONFIG", s3.CONFIG.merge(Config(retries={"total_max_attempts": 1})))

    @contextmanager
    def using(endpoint):
        settings.R2_ENDPOINT, settings.R2_BUCKET = endpoint, BUCKET
        settings.R2_ACCESS_KEY_ID, settings.R2_SECRET_ACCESS_KEY = "writer", KEYS["writer"]
        storage.store.cache_clear()
        try:
            yield
        finally:
            settings.R2_BUCKET = ""
            storage.store.cache_clear()

    return using


@pytest.fixture
def bucket_down(using_bucket):
    """A block in which the store is a bucket whose port refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield lambda: using_bucket(f"http://127.0.0.1:{closed.getsockname()[1]}")


@contextmanager
def disk_full(pid=0):
    """A process's writes fail part of the way through, as on a full disk. 0 is this one."""
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        yield
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)


@pytest.fixture(params=["bucket down", "disk full"])
def trouble(request, bucket_down):
    return bucket_down if request.param == "bucket down" else disk_full


def test_a_push_is_refused_whole_and_works_later(world, trouble, monkeypatch):
    engineer, files, answers = Api(world.engineer), {"a": sample(1).step}, []
    send = engineer.post

    def fail_first(path, body):
        if path.endswith("/parts"):
            with trouble():
                answers.append(refused(send(path, body), 503))
            assert not Part.objects.filter(project=world.project).exists()
        return send(path, body)

    monkeypatch.setattr(engineer, "post", fail_first)

    assert engineer.push(world.project, files)["a"]["outcome"] == "created"
    assert answers[0].startswith(("The bucket can't be reached", "The file could not be stored"))


def job(attempts, arguments):
    tasks.process_parts(SimpleNamespace(job=SimpleNamespace(attempts=attempts)), **arguments)


def test_a_worker_tries_again_and_never_blames_the_file(world, trouble):
    engineer = Api(world.engineer)
    part = f"/api/parts/{engineer.push(world.project, {'a': sample(1).step})['a']['id']}"
    [(_, arguments)] = take_jobs("process_parts")

    with trouble(), pytest.raises((Unavailable, OSError)):
        job(0, arguments)
    assert (ok(engineer.get(part))["processing"], ok(engineer.get(part))["error"]) == (True, None)
    job(1, arguments)

    assert ok(engineer.get(part))["annotation_status"] == "pre-labeled"


def test_the_buckets_own_disk_fills_up_and_is_cleared(world, using_bucket, tmp_path):
    engineer, uploads = Api(world.engineer), f"/api/projects/{world.project.slug}"
    step = sample(2).step
    later = {"files": [{"part_id": "b", "sha256": sha256(step).hexdigest(), "size": len(step)}]}
    with S3Server(tmp_path) as server, using_bucket(server.endpoint):
        engineer.push(world.project, {"a": sample(1).step})
        [(_, arguments)] = take_jobs("process_parts")
        [plan] = ok(engineer.post(f"{uploads}/uploads", later))["results"]
        transfer("PUT", plan["url"], step).raise_for_status()
        with disk_full(server.process.pid):
            assert "The bucket refused" in refused(engineer.post(f"{uploads}/parts", later), 503)
            with pytest.raises(Unavailable):
                job(0, arguments)
        assert [(part.name, part.state) for part in parts_of(world)] == [("a", "processing")]
        ok(engineer.post(f"{uploads}/parts", later))
        job(1, arguments)
        run_jobs()
        for part, seed in zip(parts_of(world), (1, 2), strict=True):
            with storage.store().open(part.blob.key) as file:
                assert (part.state, file.read()) == ("pre-labeled", sample(seed).step)


def parts_of(world):
    return Part.objects.filter(project=world.project).order_by("name")


def test_after_a_long_outage_the_part_says_so_and_another_push_mends_it(world, bucket_down):
    engineer, files = Api(world.engineer), {"a": sample(1).step}
    part = f"/api/parts/{engineer.push(world.project, files)['a']['id']}"

    with bucket_down():
        job(tasks.ATTEMPTS, take_jobs("process_parts")[0][1])
    assert "The bucket can't be reached" in ok(engineer.get(part))["error"]
    engineer.push(world.project, files)
    run_jobs()

    assert ok(engineer.get(part))["annotation_status"] == "pre-labeled"


@pytest.mark.parametrize(
    ("signal", "cause"), [("SIGSEGV", "crashed"), ("SIGSTOP", "more than the limit")]
)
def test_a_kernel_that_crashes_or_hangs_costs_one_part_until_it_is_pushed_again(
    world, monkeypatch, signal, cause
):
    engineer, files = Api(world.engineer), {"a": sample(1).step, "b": sample(2).step}
    engineer.push(world.project, files)
    ask = reader._ask

    def strike_once(child, step, seconds, *rest):
        monkeypatch.setattr(reader, "_ask", ask)
        child.send_signal(getattr(signals, signal))
        return ask(child, step, 0.5 if signal == "SIGSTOP" else seconds, *rest)

    monkeypatch.setattr(reader, "_ask", strike_once)
    run_jobs()

    first, second = engineer.results("/api/parts", project=world.project.slug)
    assert (cause in first["error"], second["annotation_status"]) == (True, "pre-labeled")
    engineer.push(world.project, files)
    run_jobs()
    assert ok(engineer.get(f"/api/parts/{first['id']}"))["annotation_status"] == "pre-labeled"
