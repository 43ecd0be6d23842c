"""A job takes many parts, and each still fares as it would alone."""

from collections import Counter

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.errors import Unavailable
from accounts.models import AuditEvent
from datasets import signals
from datasets.ingest import processing, tasks
from datasets.models import Blob, Part, Status
from datasets.storage import store
from tests.support.clients import run_jobs, take_jobs
from tests.support.factories import sample


def pushed(engineer, project, files):
    results = engineer.push(project, files)
    return processing.unprocessed([result["id"] for result in results.values()])


def states(project):
    return {part.name: part.state for part in Part.objects.filter(project=project)}


@pytest.fixture
def batch(engineer, project):
    files = {"a": sample(1).step, "b": sample(2).step, "c": sample(3).step}
    return pushed(engineer, project, {**files, "twin": files["a"], "bad": b"'); --"})


@pytest.mark.parametrize("seconds", [0, 60])
def test_each_part_gets_its_own_facts_however_often_they_are_committed(
    batch, project, monkeypatch, seconds
):
    monkeypatch.setattr(processing, "SECONDS_BETWEEN_COMMITS", seconds)
    assert processing.process_all(batch) == []
    parts = {part.name: part for part in Part.objects.filter(project=project)}
    assert "not a STEP file" in parts.pop("bad").error
    for name, seed in {"a": 1, "b": 2, "c": 3, "twin": 1}.items():
        part, faces = parts[name], len(sample(seed).labels)
        assert (part.state, part.face_count, len(part.blob.faces)) == ("pre-labeled", faces, faces)
        assert part.volume_mm3 == part.blob.volume_mm3 > 0
    events = AuditEvent.objects.filter(target_id__in=[part.pk for part in batch])
    actions = Counter(events.values_list("action", flat=True))
    assert actions == {"part.pushed": 5, "part.read": 4, "part.failed": 1}


@pytest.mark.parametrize("step", ["open", "write", "receiver"])
def test_a_failure_of_ours_leaves_only_its_own_part_waiting(batch, project, monkeypatch, step):
    unlucky = batch[1]

    def failing(usual, is_unlucky):
        def call(*arguments, **options):
            if is_unlucky(*arguments, **options):
                raise Unavailable("Not now.")
            return usual(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        if step == "receiver":
            send = failing(signals.part_read.send, lambda _, part, **rest: part == unlucky)
            patch.setattr(signals.part_read, "send", send)
        else:
            use = failing(getattr(store(), step), lambda key, *rest: unlucky.blob_hash in key)
            patch.setattr(store(), step, use)
        assert [failure.message for failure in processing.process_all(batch)] == ["Not now."]
    ready = dict.fromkeys(["a", "c", "twin"], "pre-labeled")
    assert states(project) == {**ready, "b": "processing", "bad": "failed"}
    assert not Blob.objects.get(pk=unlucky.blob_id).is_ready
    run_jobs()
    assert states(project)["b"] == "pre-labeled"


def test_a_part_that_is_replaced_meanwhile_waits_for_its_new_file(batch, engineer, project):
    engineer.push(project, {"b": sample(4).step}, replace=True)
    processing.process_all(batch)
    assert (states(project)["a"], states(project)["b"]) == ("pre-labeled", "processing")


def test_more_parts_take_no_more_statements(engineer, project, monkeypatch):
    monkeypatch.setattr(processing, "SECONDS_BETWEEN_COMMITS", 60)
    counts = []
    for seeds in ([1], [2, 3, 4]):
        parts = pushed(engineer, project, {f"p{seed}": sample(seed).step for seed in seeds})
        with CaptureQueriesContext(connection) as sent:
            processing.process_all(parts)
        counts.append(len(sent))
    assert counts[0] == counts[1]
    assert set(states(project).values()) == {Status.PRE_LABELED}


@pytest.mark.parametrize(
    ("count", "sizes"), [(0, []), (2, [1, 1]), (7, [2, 2, 2, 1]), (250, [50] * 5)]
)
def test_a_push_is_spread_over_jobs(db, count, sizes):
    tasks.process_later(range(count))
    assert [len(job["part_ids"]) for _, job in take_jobs("process_parts")] == sizes
