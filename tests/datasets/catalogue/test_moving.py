import pytest
from django.db import DatabaseError, transaction

from accounts.models import AuditEvent
from accounts.rls import call
from annotations.models import Annotation
from datasets.models import LabelClass, LabelImport, Part, Snapshot, StandIn
from tests.support import factories as make
from tests.support.clients import Api, by_face, ok, refused, sql_as

LABELS = by_face(["stock", "hole", "slot"])


def project_with(world, *classes):
    label_set = make.LabelSet(workspace=world.workspace, classes=classes)
    return make.Project(workspace=world.workspace, label_set=label_set)


@pytest.fixture
def sibling(world):
    return make.Project(workspace=world.workspace, label_set=world.project.label_set)


def change(user, part, **fields):
    return Api(user).patch(f"/api/parts/{part.pk}", fields)


def test_a_renamed_part_frees_its_old_name_and_holds_its_new_one(world):
    part, other = (make.Part(project=world.project, name=name) for name in ("lid", "base"))

    assert ok(change(world.engineer, part, part_id="cover"))["part_id"] == "cover"

    assert "already has a part" in refused(change(world.engineer, other, part_id="cover"), 409)
    with pytest.raises(DatabaseError, match="part_name"), transaction.atomic():
        make.Part(project=world.project, name="cover")
    make.Part(project=world.project, name="lid")
    event = AuditEvent.objects.get(action="part.renamed", target_id=part.pk)
    assert event.details == {"old": "lid", "new": "cover"}


@pytest.mark.parametrize("name", ["", "..", "a/b", "a\nb", "é" * 101])
def test_a_new_name_must_suit_a_file(world, name):
    refused(change(world.engineer, make.Part(project=world.project), part_id=name), 400)


def test_a_moved_part_keeps_its_work_when_the_old_project_is_deleted(world, sibling):
    part = make.approved(world.project, world.annotator)
    make.Annotation(part=part, kind="pre-label", model=make.PreLabelModel(project=world.project))
    comment = make.Comment(thread=make.Thread(part=part, author=world.engineer))
    make.shared(part, world.guest)
    admin, path = Api(world.admin), f"/api/parts/{part.pk}"

    assert ok(change(world.engineer, part, project=sibling.slug))["project"] == sibling.slug
    ok(admin.delete(f"/api/projects/{world.project.slug}", confirm=world.project.slug), 204)

    assert ok(Api(world.guest).get(f"{path}/labels"))["labels"] == LABELS
    assert [each["labels"] for each in admin.results(f"{path}/annotations")] == [LABELS] * 2
    assert comment.body in admin.get(f"{path}/threads").text


def test_a_snapshot_keeps_a_part_that_was_renamed_and_moved(world, sibling):
    part, engineer = make.approved(world.project, name="lid"), Api(world.engineer)
    project = f"/api/projects/{world.project.slug}"
    ok(engineer.post(f"{project}/snapshots", {"name": "v1"}), 201)
    before = ok(engineer.post(f"{project}/manifest", {"snapshot": "v1"}))
    make.Part(project=sibling, name="lid"), make.Part(project=world.project, name="cover")

    ok(change(world.engineer, part, project=sibling.slug, part_id="cover"))

    assert ok(engineer.post(f"{project}/manifest", {"snapshot": "v1"})) == before
    assert Snapshot.objects.get(project=world.project).part_count == 1


def test_an_annotator_finishes_a_part_that_moved_under_them(world, sibling):
    part = make.claimed(world.project, world.annotator)
    ok(change(world.engineer, part, project=sibling.slug))
    answer = Api(world.annotator).post(f"/api/parts/{part.pk}/submit", {"labels": LABELS})
    assert answer.status_code < 300


def test_labels_keep_their_names_in_a_set_that_numbers_them_otherwise(world):
    target = project_with(world, "slot", "boss", "stock", "hole")
    part = make.approved(world.project, world.annotator)
    make.Annotation(part=part, kind="draft", author=world.engineer, labels=[1, None, 0])
    make.LabelImport(part=part)
    engineer, path = Api(world.engineer), f"/api/parts/{part.pk}"
    before = engineer.results(f"{path}/annotations")

    ok(change(world.engineer, part, project=target.slug))

    assert ok(engineer.get(f"{path}/labels"))["labels"] == LABELS
    assert engineer.results(f"{path}/annotations") == before
    assert LabelImport.objects.get(part=part).labels == [2, 3, 0]


def test_a_part_stays_if_the_other_project_lacks_a_class_that_it_ever_used(world):
    target = project_with(world, "stock", "hole")
    LabelClass.objects.filter(label_set=target.label_set, name="hole").update(retired=True)
    part = make.approved(world.project, labels=[0, 0, 0])
    make.Annotation(part=part)

    message = refused(change(world.engineer, part, project=target.slug, split="test"), 409)

    assert message.endswith("does not offer: hole, slot.")
    assert Part.objects.filter(pk=part.pk, project=world.project, split="").exists()
    ok(change(world.engineer, make.approved(world.project, labels=[0] * 3), project=target.slug))


def test_a_merged_class_moves_as_the_class_that_it_became(world):
    target, part = (
        project_with(world, "hole", "stock"),
        make.approved(world.project, labels=[1] * 3),
    )
    old = make.Annotation(part=part, labels=[0, 1, 2])
    classes = LabelClass.objects.filter(label_set=world.project.label_set)
    classes.filter(name="slot").update(retired=True, merged_into=1)

    ok(change(world.engineer, part, project=target.slug))

    old.refresh_from_db()
    assert old.labels == [1, 0, 0]


def test_a_part_that_is_being_labelled_keeps_its_label_set(world):
    target = project_with(world, "hole", "stock", "slot")
    part = make.claimed(world.project, world.annotator)
    assert "being labelled" in refused(change(world.engineer, part, project=target.slug), 409)


def test_a_gold_copy_follows_its_original(world):
    target, part = project_with(world, "slot", "stock", "hole"), make.approved(world.project)
    copy = make.Part(project=world.project, blob=part.blob)
    StandIn.objects.create(workspace=world.workspace, part=copy, original=part, purpose="gold")
    pre_labels = make.Annotation(part=copy, kind="pre-label")
    assert "follows its original" in refused(change(world.engineer, copy, part_id="x"), 409)

    ok(change(world.engineer, part, project=target.slug, part_id="lid"))

    copy.refresh_from_db(), pre_labels.refresh_from_db()
    assert (copy.project, copy.name, pre_labels.labels) == (target, "lid", [1, 2, 0])


def test_a_part_stays_in_its_workspace(world):
    part = make.Part(project=world.project)
    message = refused(change(world.admin, part, project=world.lab_project.slug), 409)
    assert "another workspace" in message
    refused(change(world.local["engineer"], part, project=world.lab_project.slug), 404)
    refused(change(world.admin, part, project=world.other_project.slug), 404)


def test_only_a_role_or_ownership_lets_someone_rename(world):
    own = make.Part(project=world.project, owner=world.contributor)
    lent = make.shared(make.Part(project=world.project), world.contributor, "editor")
    ok(change(world.contributor, own, part_id="mine"))
    ok(change(world.contributor, lent, part_id=lent.name, split="val"))
    refused(change(world.contributor, lent, part_id="theirs"), 403)


def test_the_database_checks_a_move_by_itself(world, sibling):
    part = make.Part(project=world.project)

    def move(user, target):
        statement = "SELECT FROM move_parts(%s, %s, %s, NULL)"
        return sql_as(world.actor(user), statement, [part.pk], world.project.pk, target.pk)

    assert move(world.engineer, sibling) == 1
    assert move(world.contributor, sibling) == move(world.viewer, sibling) == 0
    assert move(world.annotator, sibling).sqlstate == "PK403"
    assert move(world.outsider, sibling).sqlstate == "PK403"
    assert move(world.admin, world.lab_project).sqlstate == "PK404"


def test_only_the_owner_of_the_tables_can_rewrite_a_version(world):
    version = make.Annotation(part=make.Part(project=world.project))
    call("set_config", "partkeep.rewriting", "labels", True)
    with pytest.raises(DatabaseError, match="never changes"), transaction.atomic():
        Annotation.objects.filter(pk=version.pk).update(labels=[0, 0, 0])
