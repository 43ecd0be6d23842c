"""Labels from someone who may not change an approved part wait beside its approved ones."""

from importlib import import_module

import pytest
from django.db import connection

from accounts.rls import call
from datasets.models import Part, SnapshotItem
from tests.access.test_routes import without_policies, without_python  # noqa: F401
from tests.annotations.workflow.test_labelling_and_review import RIGHT, WRONG, review, submit
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok


@pytest.fixture
def part(world):
    make.approved(world.project, name="other")
    return make.approved(world.project, name="part", owner=world.local["contributor"])


def frozen(world):
    """The part's status and labels in a new snapshot, if it is there."""
    route, body = f"/api/projects/{world.project.slug}/snapshots", {"name": make.User().pk.hex}
    snapshot = ok(Api(world.engineer).post(route, body), 201)
    items = SnapshotItem.objects.filter(snapshot=snapshot["id"], name="part")
    return items.values_list("status", "labels").first()


@pytest.mark.parametrize(("decision", "labels"), [("approve", [0, 0, 0]), ("reject", [0, 1, 2])])
def test_approved_labels_stay_in_snapshots_until_a_reviewer_decides(world, part, decision, labels):
    for proposed in (by_face(["hole"] * 3), WRONG):
        ok(submit(Api(world.contributor), part, proposed))
        assert frozen(world) == ("approved", [0, 1, 2])

    assert [row["part"] for row in browser(world.engineer).get("/review").context["rows"]] == [part]
    assert "stay in snapshots" in browser(world.engineer).get(f"/parts/{part.pk}").text
    ok(review(Api(world.engineer), part, decision, comment="Decided."))

    assert frozen(world) == ("approved", labels)
    assert "stay in snapshots" not in browser(world.engineer).get(f"/parts/{part.pk}").text


def test_queries_and_pulls_of_approved_parts_keep_it_too(world, part):
    ok(submit(Api(world.contributor), part, WRONG))
    api, slug = Api(world.engineer), world.project.slug

    def listed(status):
        rows = api.results("/api/parts", project=slug, annotation_status=status)
        return [row["part_id"] for row in rows]

    assert (listed("approved"), listed("in-review")) == (["other", "part"], ["part"])
    filters = {"annotation_status": "approved"}
    pulled = ok(api.post(f"/api/projects/{slug}/manifest", {"filters": filters}))["results"]
    assert [row["labels"] for row in pulled] == [pulled[0]["labels"]] * 2


@pytest.mark.parametrize("removed", ["without_python", "without_policies"])
def test_a_guests_view_of_approved_parts_keeps_it_too(request, world, part, removed):
    guest = make.confined(make.SavedView(project=world.project, annotation_status="approved"))
    ok(submit(Api(world.contributor), part, WRONG))
    make.submitted(world.project, world.annotator)
    request.getfixturevalue(removed)

    assert [row["part_id"] for row in Api(guest).results("/api/parts")] == ["other", "part"]
    assert ok(Api(guest).get(f"/api/parts/{part.pk}/labels"))["labels"] == RIGHT


def test_a_share_or_a_key_without_the_scope_only_proposes(world, part):
    make.shared(part, world.contributor, "editor")
    ok(submit(Api(world.contributor), part, WRONG))
    assert frozen(world) == ("approved", [0, 1, 2])
    ok(review(Api(world.engineer), part, "reject", comment="No."))

    ok(submit(Api(world.engineer).with_key("read", "annotations.own.create"), part, WRONG))
    assert frozen(world) == ("approved", [0, 1, 2])


@pytest.mark.parametrize("who", ["its owner", "an engineer", "an engineer, over a proposal"])
def test_someone_who_may_change_the_part_still_takes_it_out(world, part, who):
    if "proposal" in who:
        ok(submit(Api(world.contributor), part, by_face(["hole"] * 3)))

    ok(submit(Api(part.owner if who == "its owner" else world.engineer), part, WRONG))

    assert frozen(world) is None


def test_a_proposal_puts_nothing_into_snapshots_that_was_not_approved(world, part):
    Part.objects.filter(pk=part.pk).update(status="pre-labeled", canonical=None)
    ok(submit(Api(world.contributor), part, RIGHT))
    assert frozen(world) is None


def test_a_new_file_ends_the_proposal(world, part):
    ok(submit(Api(world.contributor), part, WRONG))
    call("reprocess_part", part.pk, make.Blob(workspace=world.workspace).pk)
    assert frozen(world) is None


def test_an_upgrade_finds_the_proposals_that_are_waiting(world):
    migration = import_module("annotations.migrations.0005_proposals_and_passing_over")
    owner = world.local["contributor"]
    parts = [make.approved(world.project, owner=owner) for _ in range(4)]
    parts.append(make.Part(project=world.project))
    assignee = {"annotator": world.annotator.pk}
    ok(Api(world.engineer).put(f"/api/parts/{parts[3].pk}/assignment", assignee))
    authors = [world.contributor, owner, world.engineer, world.annotator, world.contributor]
    for part, author in zip(parts, authors, strict=True):
        ok(submit(Api(author), part, WRONG))
    Part.objects.filter(project=world.project).update(has_proposal=False)

    with connection.cursor() as cursor:
        cursor.execute(migration.MARK_PROPOSALS)

    assert list(Part.objects.filter(project=world.project, has_proposal=True)) == parts[:1]
