"""Claims skip what an annotator has done, however much that is, and still keep to the order."""

import random

import pytest
from django.db import connection

from annotations.models import Assignment, QueueBookmark, WorkEntry
from datasets.models import CanonicalLabels, Part, Project, StandIn
from tests.annotations.workflow.test_quality import configure, label_next
from tests.support import factories as make
from tests.support.clients import Api, ok


def copies_of(part, count, **fields):
    """Makes many parts quickly. They share one file."""
    parts = make.Part.build_batch(count, project=part.project, blob=part.blob, **fields)
    return Part.objects.bulk_create(parts)


def record(parts, annotator, state):
    rows = [make.Assignment.build(part=part, annotator=annotator, state=state) for part in parts]
    Assignment.objects.bulk_create(rows)


def rows_read(model):
    """How many rows this transaction has read, from the table or its indexes."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT sum(pg_stat_get_xact_tuples_returned(indexrelid)) "
            "+ pg_stat_get_xact_tuples_returned(indrelid) "
            "FROM pg_index WHERE indrelid = %s::regclass GROUP BY indrelid",
            [model._meta.db_table],
        )
        return cursor.fetchone()[0]


def rows_read_by_a_claim(user):
    before = rows_read(Part)
    assert Api(user).claim()["id"]
    return rows_read(Part) - before


@pytest.mark.parametrize("order", ["oldest", "least-confident"])
def test_claims_keep_to_the_order_behind_many_withheld_parts(world, order):
    Project.objects.filter(pk=world.project.pk).update(queue_order=order)
    chance, api = random.Random(1), Api(world.annotator)
    first = make.Part(project=world.project, confidence=0.1)
    early = copies_of(first, 6, status="unannotated")
    record([first, *copies_of(first, 25, confidence=0.1)], world.annotator, "passed-over")
    offered = [
        make.Part(project=world.project, confidence=chance.choice([0.1, 0.5, None]))
        for _ in range(8)
    ]

    def place(part):
        confidence = (part.confidence or 2) if order == "least-confident" else 0
        return -part.priority, confidence, part.pk

    while offered:
        expected = min(offered, key=place)
        assert api.claim()["id"] == str(expected.pk)
        ok(api.post(f"/api/parts/{expected.pk}/release", {"reason": "Next."}), 204)
        offered.remove(expected)
        if early and (not offered or chance.random() < 0.5):
            offered.append(part := early.pop())
            part.status, part.confidence = "pre-labeled", chance.choice([0.05, 0.5, None])
            part.save()
        elif offered:
            (part := chance.choice(offered)).priority = chance.choice([-1, 0, 1])
            part.save()

    assert (early, api.claim()["id"]) == ([], None)
    assert QueueBookmark.objects.get(annotator=world.annotator).trusted_until


def test_a_part_that_a_bookmark_has_missed_is_found_before_the_queue_is_called_empty(world):
    first = make.Part(project=world.project)
    record([first, *copies_of(first, 25)], world.annotator, "passed-over")
    assert Api(world.annotator).claim()["id"] is None
    bookmarks = QueueBookmark.objects.filter(annotator=world.annotator)
    [at_the_end] = bookmarks.values("priority", "part_id")
    part = make.Part(project=world.project)
    bookmarks.update(**at_the_end)

    assert Api(world.annotator).claim()["id"] == str(part.pk)


@pytest.fixture
def veteran(world):
    """An annotator who has labelled 300 parts, and from whom 300 waiting parts are withheld."""
    first = make.Part(project=world.project, status="unannotated")
    # Parts that left the queue in this transaction would stay in its index, and count as read.
    own, withheld = copies_of(first, 300, status="unannotated"), copies_of(first, 300)
    labels = [make.CanonicalLabels.build(part=part) for part in own]
    for part, approved in zip(own, CanonicalLabels.objects.bulk_create(labels), strict=True):
        part.status, part.canonical = "approved", approved
    Part.objects.bulk_update(own, ["status", "canonical"])
    record(own, world.annotator, "approved")
    record(withheld, world.annotator, "passed-over")
    make.Part.create_batch(4, project=world.project)
    configure(world, gold_percent=100)


def test_new_gold_is_drawn_at_once_for_someone_who_has_had_all_the_rest(world, veteran):
    label_next(world.annotator)
    gold = make.approved(world.project)

    label_next(world.annotator)

    assert StandIn.objects.filter(original=gold).count() == 1


def test_a_claim_does_not_read_the_parts_that_its_annotator_has_done(world, veteran, analyze):
    gold = [make.approved(world.project) for _ in range(3)]
    analyze(Part, Assignment)

    first = rows_read_by_a_claim(world.annotator)
    label_next(world.annotator)
    second = rows_read_by_a_claim(world.annotator)

    assert (first > 600, second < 150) == (True, True), (first, second)
    assert StandIn.objects.filter(original__in=gold).count() == 2


def test_gold_is_drawn_without_reading_every_part_approved_since_the_last_analyze(
    world, veteran, analyze
):
    approved = list(Part.objects.filter(status="approved"))
    Part.objects.filter(status="approved").update(status="unannotated", canonical=None)
    analyze(Part, Assignment)
    Part.objects.bulk_update(approved, ["status", "canonical"])
    gold = [make.approved(world.project) for _ in range(3)]
    label_next(world.annotator)

    assert rows_read_by_a_claim(world.annotator) < len(approved)
    assert StandIn.objects.filter(original__in=gold).count() == 2


def test_a_cycle_does_not_read_the_work_that_has_piled_up_since_the_last_analyze(world, analyze):
    first, other = make.Part(project=world.project), make.member("annotator", world.tenant)
    copies_of(first, 12)
    record(copies_of(first, 300, status="unannotated"), other, "approved")
    analyze(Assignment, WorkEntry)
    # A statement's plan is kept for good after five runs.
    for _ in range(7):
        label_next(world.annotator)
    record(copies_of(first, 300, status="in-review"), other, "submitted")
    spell = WorkEntry.objects.values("workspace_id", "project_id", "kind", "faces", "seconds")[0]
    WorkEntry.objects.bulk_create(WorkEntry(person=other, **spell) for _ in range(300))
    before = {model: rows_read(model) for model in (Assignment, WorkEntry)}

    label_next(world.annotator)

    read = {model.__name__: rows_read(model) - count for model, count in before.items()}
    assert max(read.values()) < 100, read
