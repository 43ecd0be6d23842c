from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection

from accounts.access.actor import Actor
from accounts.models import AuditEvent
from accounts.rls import acting_as, service_access
from annotations.models import Annotation, Review
from annotations.relabelling import changes
from datasets.models import CanonicalLabels, LabelSet, Part, Pin, StandIn
from datasets.vocabulary.labels import Classes
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused, sql_as


def change(world, verb, source, into, **more):
    url = f"/api/label-sets/{world.project.label_set_id}/{verb}"
    return Api(world.engineer).post(url, {"source": source, "into": into, **more})


def approved_labels(part):
    part.refresh_from_db()
    return part.canonical and part.canonical.labels


def starts_from(annotator, part):
    return browser(annotator).get(f"/queue/{part.pk}").context["viewer"]["labels"]


def everything(world):
    models = (Part, CanonicalLabels, Annotation, AuditEvent)
    rows = [model.objects.filter(workspace=world.workspace).order_by("id") for model in models]
    return [list(each.values()) for each in rows], Classes.of(world.project.label_set_id).all


@pytest.mark.parametrize(("verb", "into"), [("merge", "hole"), ("split", ["open", "blind"])])
def test_a_preview_counts_parts_and_faces_and_changes_nothing(world, verb, into):
    sister = make.Project(workspace=world.workspace, label_set=world.project.label_set)
    gold = make.approved(world.project, world.annotator, labels=[2, 2, 0])
    make.approved(world.project, labels=[0, 1, 1]), make.approved(world.lab_project)
    make.submitted(sister, world.annotator)
    make.Annotation(part=make.Part(project=sister), kind="pre-label", labels=[2, 2, 2])
    copy = make.approved(world.project)
    StandIn.objects.create(workspace=world.workspace, part=copy, original=gold, purpose="gold")
    before = everything(world)

    preview = ok(change(world, verb, "slot", into, dry_run=True))

    assert everything(world) == before
    assert (preview["parts"], preview["faces"], preview["approved_parts"]) == (3, 6, 1)
    assert {row["project"]: row["faces"] for row in preview["projects"]} == {
        world.project.slug: 2,
        sister.slug: 4,
    }
    assert ok(change(world, verb, "slot", into)) == {**preview, "done": True}


def test_a_merge_relabels_what_is_current_and_leaves_history(world):
    api, base = Api(world.engineer), f"/api/projects/{world.project.slug}"
    done, other = make.approved(world.project, world.annotator), make.approved(world.lab_project)
    first = done.canonical
    ok(api.post(f"{base}/snapshots", {"name": "v1"}), 201)
    frozen = ok(api.post(f"{base}/manifest", {"snapshot": "v1"}))
    pending = make.submitted(world.project, world.local["annotator"])
    drafted, pre_labelled = (make.claimed(world.project, world.annotator) for _ in range(2))
    make.Annotation(part=drafted, kind="draft", author=world.annotator, labels=[2, None, 0])
    make.Annotation(part=pre_labelled, kind="pre-label", confidences=[0.9, 0.8, 0.7])

    ok(change(world, "merge", "slot", "hole"))

    assert (approved_labels(done), done.status) == ([0, 1, 1], "approved")
    assert approved_labels(other) == CanonicalLabels.objects.get(pk=first.pk).labels == [0, 1, 2]
    assert starts_from(world.annotator, drafted) == [1, None, 0]
    assert starts_from(world.annotator, pre_labelled) == [0, 1, 1]
    assert ok(api.post(f"{base}/manifest", {"snapshot": "v1"})) == frozen
    ok(api.post(f"/api/parts/{pending.pk}/review", {"decision": "approve"}))
    assert approved_labels(pending) == [0, 1, 1]
    assert Annotation.objects.get(part=pending, kind="submission").labels == [0, 1, 2]
    event = AuditEvent.objects.get(action="part.class_merged", workspace=world.workspace)
    assert (event.target_id, event.actor_id) == (done.pk, world.engineer.pk)
    ok(api.post(f"{base}/snapshots", {"name": "v2"}), 201)
    [merged] = ok(api.get(f"{base}/snapshots/v1/diff/v2"))["classes"]
    assert (merged["change"], merged["name"], merged["into"]) == ("merged", "slot", "hole")


def test_a_merged_name_stands_for_its_last_target_in_an_open_tab(world):
    part, api = make.claimed(world.project, world.annotator), Api(world.annotator)
    labels = {"labels": by_face(["stock", "hole", "slot"])}
    revision = ok(api.put(f"/api/parts/{part.pk}/draft", labels))["revision"]
    ok(change(world, "merge", "slot", "hole")), ok(change(world, "merge", "hole", "stock"))

    saved = ok(api.put(f"/api/parts/{part.pk}/draft", {**labels, "revision": revision}))

    assert saved["labels"] == by_face(["stock"] * 3)
    assert Classes.of(part.label_set_id).merged == {1: 0, 2: 0}


def test_a_split_has_an_approved_part_relabelled_from_its_other_labels(world):
    annotator, api = Api(world.annotator), Api(world.engineer)
    untouched = make.approved(world.project, labels=[0, 1, 1])
    # The reviewer corrected this annotator's submission, and an old draft of theirs is left.
    part = make.Part(project=world.project)
    make.Annotation(part=part, kind="draft", author=world.annotator, labels=[0, 0, 0])
    make.Annotation(part=part, author=world.annotator, labels=[0, 0, 2])
    first = make.CanonicalLabels(part=part, labels=[0, 1, 2], instances=[[1]])
    Part.objects.filter(pk=part.pk).update(status="approved", canonical=first)
    copy = make.Part(project=world.project)
    StandIn.objects.create(workspace=world.workspace, part=copy, original=part, purpose="gold")

    ok(change(world, "split", "slot", ["open_slot", "blind_slot"]))

    assert not Part.objects.filter(pk=copy.pk).exists()
    assert (approved_labels(part), approved_labels(untouched)) == (None, [0, 1, 1])
    assert annotator.claim()["id"] == str(part.pk)
    assert starts_from(world.annotator, part) == [0, 1, None]
    offered = ok(annotator.get(f"/api/parts/{part.pk}/classes"))["classes"]
    assert [each["description"] for each in offered[3:]] == ["Split from slot."] * 2
    ok(annotator.post(f"/api/parts/{part.pk}/release", {"reason": "Later."}), 204)
    part.refresh_from_db()
    assert part.status == "pre-labeled"
    labels = {"labels": by_face(["stock", "hole", "blind_slot"])}
    assert api.post(f"/api/parts/{part.pk}/submit", labels).status_code < 300
    ok(api.post(f"/api/parts/{part.pk}/review", {"decision": "approve"}))
    assert approved_labels(part) == [0, 1, 4]
    assert CanonicalLabels.objects.get(pk=first.pk).labels == [0, 1, 2]
    assert Classes.of(part.label_set_id).unusable == {2}


def test_a_split_that_keeps_the_class_marks_its_faces_in_open_work(world):
    annotator, gone = world.annotator, make.User()
    pending, orphan = make.submitted(world.project, annotator), make.submitted(world.project, gone)
    drafted, pre_labelled = (make.claimed(world.project, annotator) for _ in range(2))
    make.Annotation(part=drafted, kind="draft", author=annotator, labels=[2, 1, None])
    make.Annotation(part=pre_labelled, kind="pre-label")
    proposed = make.approved(world.project, labels=[0, 1, 1])
    proposal = {"labels": by_face(["slot", "hole", "hole"])}
    assert (
        Api(world.contributor).post(f"/api/parts/{proposed.pk}/submit", proposal).status_code < 300
    )

    ok(change(world, "split", "slot", ["slot", "keyway"]))

    assert Classes.of(world.project.label_set_id).unusable == set()
    assert starts_from(annotator, drafted) == [None, 1, None]
    assert starts_from(annotator, pending) == starts_from(annotator, pre_labelled) == [0, 1, None]
    assert "slot was split into slot, keyway" in browser(annotator).get("/queue").text
    assert not Review.objects.filter(part=pending).exists()
    assert Api(world.local["annotator"]).claim()["id"] == str(orphan.pk)
    assert starts_from(world.local["annotator"], orphan) == [0, 1, None]
    assert (approved_labels(proposed), proposed.status) == ([0, 1, 1], "approved")
    assert starts_from(world.contributor, proposed) == [None, 1, 1]


def test_a_change_that_makes_no_sense_says_why(world):
    assert "Did you mean slot" in refused(change(world, "merge", "slots", "hole"), 400)
    assert "different" in refused(change(world, "merge", "slot", "slot"), 400)
    assert "at least two" in refused(change(world, "split", "slot", ["a", "a"]), 400)
    assert "'=b'" in refused(change(world, "split", "slot", ["a", "=b"], dry_run=True), 400)
    ok(change(world, "merge", "slot", "hole"))
    assert "already been merged into hole" in refused(change(world, "merge", "slot", "stock"), 409)
    assert "slot is retired" in refused(change(world, "merge", "stock", "slot"), 409)
    assert "slot is retired" in refused(change(world, "split", "hole", ["slot", "a"]), 409)


def test_a_misspelt_dry_run_is_refused_and_changes_nothing(world):
    label_set = world.project.label_set
    file = {"name": label_set.name, "classes": ["rib"], "workspace": "main", "dryrun": True}
    for answer in (
        change(world, "merge", "slot", "hole", dryrun=True),
        change(world, "split", "slot", ["a", "b"], dryrun=True),
        Api(world.engineer).post("/api/label-sets/import", file),
    ):
        assert refused(answer, 400).startswith("dryrun: There is no such field")
    assert label_set.classes.filter(retired=False).count() == label_set.classes.count() == 3


def test_only_someone_who_may_review_and_edit_parts_changes_labels(world):
    label_set, body = world.project.label_set_id, {"source": "slot", "into": "hole"}
    for api in (Api(world.contributor), Api(world.engineer).with_key("labels.team.update", "read")):
        refused(api.post(f"/api/label-sets/{label_set}/merge", body), 403)
    calls = ["count_uses_of_class(%s, 2)", "lock_uses_of_class(%s, 2)", "apply_merge(%s, 2)"]
    for user in (world.annotator, world.contributor, world.outsider):
        for call in [*calls, "apply_split(%s, 2, '')"]:
            error = sql_as(world.actor(user), f"SELECT * FROM {call}", label_set)
            assert "needs the permission labels.team.update" in str(error)


def test_a_part_that_is_approved_during_a_merge_gets_the_merged_class(team):
    engineer, annotator = team.member("engineer"), team.member("annotator")
    with service_access():
        part, actor = make.submitted(team.project, annotator), Actor.load(engineer.pk)
    api = Api(engineer)

    def approve():
        try:
            return api.post(f"/api/parts/{part.pk}/review", {"decision": "approve"})
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool, acting_as(actor), connection.cursor() as cursor:
        label_set, names = team.project.label_set, Classes.of(part.label_set_id).names
        changes.merge_class(actor=actor, label_set=label_set, source=names[2], into=names[1])
        approval, is_waiting = pool.submit(approve), False
        while not (is_waiting or approval.done()):
            cursor.execute(
                "SELECT bool_or(pg_backend_pid() = ANY(pg_blocking_pids(pid))), pg_sleep(0.02) "
                "FROM pg_locks WHERE NOT granted"
            )
            is_waiting = cursor.fetchone()[0]

    ok(approval.result())
    with service_access():
        assert approved_labels(part) == [0, 1, 1]


def test_the_pages_preview_a_split_and_then_make_it(world):
    part, pages = make.approved(world.project), browser(world.engineer)
    url, form = (
        f"/classes/{part.label_set_id}/split",
        {"source": "slot", "into": "open\r\nblind\r\n"},
    )

    preview = pages.post(url, form)
    assert (preview.context["touched"].faces, approved_labels(part)) == (1, [0, 1, 2])
    done = pages.post(url, {**form, "confirmed": "yes"}, follow=True)

    assert "touched 1 face of 1 part." in done.text
    assert approved_labels(part) is None


def test_saving_an_old_page_of_a_class_keeps_an_edit_made_since(world):
    pages, label_set = browser(world.engineer), world.project.label_set
    shown = pages.get(f"/classes/{label_set.pk}/1").context["form"].initial
    ok(Api(world.admin).patch(f"/api/label-sets/{label_set.pk}/classes/1", {"name": "bore"}))

    form = {**shown, **{f"initial-{name}": value for name, value in shown.items()}}
    pages.post(f"/classes/{label_set.pk}/1", {**form, "description": "Round."})

    assert label_set.classes.values_list("name", "description").get(number=1) == ("bore", "Round.")


def test_a_downloaded_label_set_is_read_into_another_workspace(world):
    pages, label_set = browser(world.engineer), world.project.label_set

    def upload(content):
        file = SimpleUploadedFile("set.json", content)
        return pages.post("/classes", {"file": file, "workspace": world.lab.pk}, follow=True).text

    assert "Classes added: 3" in upload(pages.get(f"/classes/{label_set.pk}/file").content)
    assert "not JSON" in upload(b"stock\nhole\n")
    copy = LabelSet.objects.get(workspace=world.lab, name=label_set.name)
    assert Classes.of(copy.pk).all == Classes.of(label_set.pk).all


def test_an_engineer_makes_a_snapshot_and_moves_a_pin_on_the_page(world):
    pages, form = browser(world.engineer), {"project": world.project.slug, "pin": "production"}
    assert "nothing to freeze" in pages.post("/snapshots/new", {**form, "name": "v1"}).text
    make.approved(world.project, split="train"), make.approved(world.project)

    first = pages.post("/snapshots/new", {**form, "name": "v1"}, follow=True).context["snapshot"]
    assert (
        "already the name" in pages.post("/snapshots/new", {**form, "name": "v2", "pin": "v1"}).text
    )
    pages.post("/snapshots/new", {**form, "name": "v2", "split": "train"})
    pin = Pin.objects.get(project=world.project)
    assert (first.part_count, pin.snapshot.name, pin.snapshot.part_count) == (2, "v2", 1)

    pages.post("/snapshots/pin", {"name": "production", "snapshot": first.pk})
    assert Pin.objects.get(project=world.project).snapshot == first
    bad = pages.post("/snapshots/pin", {"name": "a\0b", "snapshot": first.pk}, follow=True)
    assert "NUL" in bad.text
