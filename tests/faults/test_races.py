"""Two changes overlap, in each order: the second starts while the first has yet to commit."""

import io
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.utils import timezone
from PIL import Image

from accounts.rls import call, service_access
from annotations.models import Annotation, Assignment
from datasets.files import sweeping
from datasets.models import Blob, Part, Snapshot, SnapshotItem
from datasets.storage import store
from datasets.versioning.snapshots import digest_and_summary
from datasets.vocabulary.labels import Classes
from sharing.content import photos
from tests.support import factories as make
from tests.support.clients import Api, by_face, ok
from tests.support.installation import wait_until

LABELS = {"labels": by_face(["stock"] * 3)}
either_way = pytest.mark.parametrize("order", [1, -1], ids=["in order", "reversed"])


def overlap(order, *changes, finish=lambda: None):
    """Their results, as they were given. `finish` is the rest of the transaction that is first."""
    first, second = changes[::order]

    def on_its_own_connection():
        try:
            return second()
        finally:
            connection.close()

    def is_waiting_for_us():
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT FROM pg_locks WHERE NOT granted "
                "AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"
            )
            return cursor.rowcount

    with ThreadPoolExecutor(1) as pool:
        with transaction.atomic():
            early = first()
            late = pool.submit(on_its_own_connection)
            wait_until(lambda: late.done() or is_waiting_for_us(), "the second change")
            finish()
        return (early, late.result())[::order]


@either_way
def test_a_submission_against_the_end_of_its_lease(team, order):
    user = team.member("annotator")
    with service_access():
        part = make.claimed(team.project, user)
    api, path = Api(user), f"/api/parts/{part.pk}"
    ok(api.put(f"{path}/draft", LABELS))

    with service_access():
        Assignment.objects.filter(part=part).update(lease_expires_at=timezone.now() - timedelta(1))

    def expire():
        with service_access():
            return call("expire_leases", [team.workspace.pk])

    submitted, _ = overlap(order, lambda: api.post(f"{path}/submit", LABELS), expire)

    with service_access():
        part.refresh_from_db()
        [turn], [kept] = Assignment.objects.filter(part=part), Annotation.objects.filter(part=part)
    outcome = (submitted.status_code, part.status, turn.state, kept.kind)
    won, lost = (
        (200, "in-review", "submitted", "submission"),
        (409, "pre-labeled", "expired", "draft"),
    )
    # A worker's own round of expiries may get there before either.
    assert outcome in ({won, lost} if order == 1 else {lost})


@either_way
def test_a_claim_against_an_offboarding(team, order):
    user, admin = team.member("annotator"), Api(team.member("admin"))
    with service_access():
        part = make.Part(project=team.project)
    api = Api(user)

    claimed, offboarded = overlap(
        order,
        lambda: api.post("/functions/v1/claim-next-part"),
        lambda: admin.put(f"/api/users/{user.pk}/offboarding"),
    )

    assert (claimed.status_code, offboarded.status_code) == (200 if order == 1 else 403, 200)
    assert Api(team.member("annotator")).claim()["id"] == str(part.pk)


@either_way
def test_an_approval_against_a_snapshot(team, order):
    reviewer, engineer = Api(team.member("admin")), Api(team.member("engineer"))
    with service_access():
        earlier = make.approved(team.project)
        part = make.submitted(team.project, make.member("annotator", team.tenant))
    snapshots = f"/api/projects/{team.project.slug}/snapshots"

    approved, frozen = overlap(
        order,
        lambda: reviewer.post(f"/api/parts/{part.pk}/review", {"decision": "approve"}),
        lambda: engineer.post(snapshots, {"name": "during"}),
    )

    assert ok(approved)["annotation_status"] == "approved"
    with service_access():
        snapshot = Snapshot.objects.get(pk=ok(frozen, 201)["id"])
        items = SnapshotItem.objects.filter(snapshot=snapshot)
        assert [(item.name, item.labels) for item in items] == [(earlier.name, [0, 1, 2])]
        assert (
            digest_and_summary(items, Classes(snapshot.label_set["classes"]))[0] == snapshot.digest
        )
    assert ok(engineer.post(snapshots, {"name": "after"}), 201)["part_count"] == 2


@pytest.fixture
def orphan(team):
    """A file that has been without a part for long enough to be swept."""
    engineer = Api(team.member("engineer"))
    part = engineer.push(team.project, {"old": make.sample(1).step})["old"]
    ok(engineer.delete(f"/api/parts/{part['id']}"), 204)
    with service_access():
        Blob.objects.filter(workspace=team.workspace).update(
            created_at=timezone.now() - timedelta(2)
        )
        return Blob.objects.get(workspace=team.workspace)


@either_way
def test_a_push_against_the_sweep_of_the_same_file(team, orphan, order):
    engineer, files = Api(team.member("engineer")), {"new": make.sample(1).step}

    pushed, _ = overlap(
        order,
        lambda: engineer.push(team.project, files),
        lambda: sweeping._sweep_batch(team.workspace.pk),
    )

    if order == -1:
        assert pushed["new"]["message"] == "The file has not been uploaded."
        pushed = engineer.push(team.project, files)
    assert pushed["new"]["outcome"] == "created"
    with service_access(), store().open(Part.objects.get(pk=pushed["new"]["id"]).blob.key) as file:
        assert file.read() == files["new"]


def test_a_push_between_the_sweeps_two_steps_keeps_its_file(team, orphan, monkeypatch):
    engineer, steps = Api(team.member("engineer")), []

    def before_each_step():
        steps.append(len(steps) == 1 and engineer.push(team.project, {"new": make.sample(1).step}))
        return service_access()

    monkeypatch.setattr(sweeping, "service_access", before_each_step)
    assert sweeping._sweep_batch(team.workspace.pk) == 1

    assert (steps[1]["new"]["outcome"], store().size(orphan.key)) == ("created", orphan.size)


def test_two_photos_at_once_do_not_pass_the_limit(team, monkeypatch):
    monkeypatch.setattr(photos, "MOST_ON_A_PART", 1)
    api = Api(team.member("engineer"))
    with service_access():
        path = f"/api/parts/{make.approved(team.project).pk}/photos"
    Image.new("RGB", (8, 8)).save(picture := io.BytesIO(), "JPEG")

    def attach():
        sent = api.client.post(path, picture.getvalue(), "image/jpeg", headers=api.headers)
        return sent.status_code

    assert overlap(1, attach, attach) == (201, 409)


@either_way
def test_two_patches_of_a_part_keep_each_others_fields(team, order):
    with service_access():
        path = f"/api/parts/{make.Part(project=team.project).pk}"
    one, other = Api(team.member("engineer")), Api(team.member("engineer"))
    overlap(
        order,
        lambda: ok(one.patch(path, {"split": "val"})),
        lambda: ok(other.patch(path, {"tags": {"finish": "raw"}})),
    )
    assert {"split": "val", "tags": {"finish": "raw"}}.items() <= ok(one.get(path)).items()


@either_way
def test_a_bulk_change_and_a_patch_keep_each_others_fields(team, order):
    with service_access():
        path = f"/api/parts/{make.Part(project=team.project).pk}"
    one, other = Api(team.member("engineer")), Api(team.member("engineer"))
    tag = {"action": "tag", "tags": {"lot": "7"}, "all": True}
    overlap(
        order,
        lambda: ok(one.post(f"/api/projects/{team.project.slug}/bulk-changes", tag), 201),
        lambda: ok(other.patch(path, {"split": "val"})),
    )
    assert {"split": "val", "tags": {"lot": "7"}}.items() <= ok(one.get(path)).items()
