from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction
from psycopg.types.json import Jsonb

from accounts.rls import call
from annotations.models import Annotation
from datasets.models import Part, StandIn
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused, sql_as

RIGHT, ONE_WRONG = ["stock", "hole", "slot"], ["stock", "hole", "hole"]


def configure(world, **changes):
    ok(Api(world.admin).patch(f"/api/projects/{world.project.slug}", changes))


def label_next(user, names=RIGHT, **more):
    part_id = Api(user).claim()["id"]
    ok(Api(user).post(f"/api/parts/{part_id}/submit", {"labels": by_face(names), **more}))
    return Part.objects.get(pk=part_id)


def statistics(world):
    return ok(Api(world.viewer).get(f"/api/projects/{world.project.slug}/statistics"))


def figures(world, user):
    [row] = [row for row in statistics(world)["annotators"] if row["annotator"] == str(user.pk)]
    return row


@pytest.fixture
def gold(world):
    part = make.approved(world.project, world.local["annotator"], split="train")
    make.PartTag(part=part, key="lot", value="7")
    make.Annotation(part=part, kind="pre-label", labels=[0, 0, 0])
    configure(world, gold_percent=100)
    return part


@pytest.fixture
def gold_is_next(world, gold):
    """Someone else's claim has drawn it, and they have since taken the part before it."""
    for _ in range(2):
        make.Annotation(part=(part := make.Part(project=world.project)), kind="pre-label")
        make.PartTag(part=part, key="lot", value="8")
    for _ in range(2):
        Api(world.member("annotator")).claim()


def test_gold_waits_in_a_queue_that_has_work_and_never_repeats(world, gold):
    assert Api(world.annotator).claim()["id"] is None
    waiting = [part.name for part in make.Part.create_batch(4, project=world.project)]
    assert label_next(world.annotator).name == waiting[0]

    queued = Part.objects.filter(project=world.project, status="pre-labeled").order_by("id")
    assert [part.name for part in queued] == [waiting[1], gold.name, *waiting[2:]]
    assert [label_next(world.local["annotator"]).name for _ in range(2)] == waiting[1:3]
    assert [label_next(world.annotator).name for _ in range(2)] == [gold.name, waiting[3]]
    assert Api(world.annotator).claim()["id"] is None


def test_gold_waits_where_the_least_confident_part_does(world, gold):
    configure(world, queue_order="least-confident")
    waiting = [make.Part(project=world.project, confidence=each) for each in (0.9, 0.4, 0.2)]
    for part in waiting:
        make.Annotation(part=part, kind="pre-label", confidences=[1, part.confidence, 1])

    done = [label_next(world.annotator) for _ in range(4)]

    assert [part.name for part in done] == [
        waiting[2].name,
        waiting[1].name,
        gold.name,
        waiting[0].name,
    ]
    pre_label = Annotation.objects.get(part=done[2], kind="pre-label")
    assert min(pre_label.confidences) == done[2].confidence == 0.4


def test_a_gold_part_looks_like_any_other_and_its_answer_is_out_of_reach(world, gold, gold_is_next):
    api, actor = Api(world.annotator), world.actor(world.annotator)
    copy = Part.objects.get(pk=api.claim()["id"])
    original, shown = (Part.objects.values().get(pk=part.pk) for part in (gold, copy))
    differing = {name for name in original if original[name] != shown[name]}
    assert differing == {"id", "created_at", "name_key", "status", "canonical_id", "split"}
    assert (copy.status, copy.canonical_id) == ("in-progress", None)
    before = Part.objects.filter(project=world.project, pk__lt=copy.pk).latest("pk")
    assert timedelta(0) < copy.created_at - before.created_at < timedelta(milliseconds=1)

    [listed] = api.results("/api/parts", annotation_status="in-progress")
    assert (listed["id"], listed["tags"]) == (str(copy.pk), {"lot": "8"})
    ok(api.get("/functions/v1/dataset-url", part_id=gold.name))
    assert ok(api.get(f"/api/parts/{copy.pk}/labels"))["labels"] is None
    assert [v["kind"] for v in api.results(f"/api/parts/{copy.pk}/annotations")] == ["pre-label"]
    refused(api.get(f"/api/parts/{gold.pk}"), 404)
    page = browser(world.annotator).get(f"/queue/{copy.pk}")
    assert (page.context["viewer"]["labels"], "gold" in page.text.lower()) == ([0, 0, 0], False)
    for user in (world.annotator, world.viewer):
        assert ("a copy" in browser(user).get(f"/parts/{copy.pk}").text) == (user == world.viewer)
    for table in ("datasets_standin", "datasets_canonicallabels", "datasets_project"):
        assert sql_as(actor, f"SELECT FROM {table}") == 0
    for table in ("datasets_part", "datasets_parttag", "annotations_annotation"):
        assert sql_as(actor, f"SELECT xmin FROM {table}").sqlstate == "42501"
    assert sql_as(actor, "SELECT FROM annotations_annotation WHERE labels = '{0,1,2}'") == 0
    assert sql_as(actor, "SELECT FROM annotator_figures(%s)", world.project.pk) == 0


def test_gold_is_scored_at_once_and_its_annotator_learns_of_it_only_later(
    world, gold, gold_is_next, let_pass
):
    copy = label_next(world.annotator, ONE_WRONG)
    scored = figures(world, world.annotator)
    assert (scored["gold_parts"], scored["gold_faces"], round(scored["gold_accuracy"])) == (
        1,
        3,
        67,
    )

    def own():
        [row] = ok(Api(world.annotator).get("/api/me/statistics"))["annotators"]
        return row

    call("settle_stand_ins", timedelta(hours=1))
    copy.refresh_from_db()
    assert (copy.status, own()["gold_parts"]) == ("in-review", 0)
    call("settle_stand_ins", timedelta(0))
    assert (own()["approved"], own()["gold_parts"]) == (1, 0)
    let_pass(hours=2)
    assert own() == {**scored, "approved": 1}
    assert "66.7%" in browser(world.annotator).get("/queue").text
    assert browser(world.annotator).get("/dashboard").status_code == 403
    assert Part.objects.get(pk=gold.pk).canonical.labels == [0, 1, 2]


def test_a_stand_in_stays_out_of_every_catalogue(world, gold, gold_is_next):
    label_next(world.annotator, ONE_WRONG)
    assert browser(world.admin).get("/review").context["rows"] == []
    call("settle_stand_ins", timedelta(0))
    api, route = Api(world.engineer), f"/api/projects/{world.project.slug}"
    assert (
        ok(api.get("/api/parts/count"))["count"]
        == len(ok(api.post(f"{route}/manifest", {}))["results"])
        == 3
    )
    assert ok(api.post(f"{route}/snapshots", {"name": "v1"}), 201)["part_count"] == 1
    ok(api.get("/functions/v1/dataset-url", part_id=gold.name))
    assert statistics(world)["faces_by_class"] == {"stock": 1, "hole": 1, "slot": 1}
    assert (
        len(browser(world.admin).get("/parts", {"project": world.project.slug}).context["rows"])
        == 3
    )
    assert browser(world.admin).get("/admin/datasets/part/").context["cl"].result_count == 3
    assert len(Api(make.confined(make.SavedView(project=world.project))).results("/api/parts")) == 3
    with pytest.raises(IntegrityError, match="part_name"), transaction.atomic():
        make.Part(project=world.project, name=make.Part(project=world.project).name)


@pytest.mark.parametrize("ending", ["deleted", "replaced"])
def test_a_stand_in_goes_with_its_original(world, gold, gold_is_next, ending):
    copy = label_next(world.annotator)
    if ending == "deleted":
        ok(Api(world.engineer).delete(f"/api/parts/{gold.pk}"), 204)
    else:
        call("reprocess_part", gold.pk, make.Blob(workspace=world.workspace).pk)
    assert not Part.objects.filter(pk=copy.pk).exists()


def test_overlap_goes_to_someone_else_blind_and_the_reviewer_sees_the_dispute(world):
    configure(world, overlap_percent=100, review_mode="none")
    part, second = make.Part(project=world.project), world.local["annotator"]
    assert label_next(world.annotator).status == "in-review"
    assert Api(world.annotator).claim()["id"] is None
    reviewer = browser(world.engineer)
    assert "have not submitted yet" in reviewer.get(f"/review/{part.pk}").text

    assert Api(second).claim()["part_id"] == part.name
    assert sql_as(world.actor(second), "SELECT FROM annotations_annotation") == 0
    label_next(second, ONE_WRONG)
    assert StandIn.objects.filter(workspace=world.workspace).count() == 1
    assert reviewer.get(f"/review/{part.pk}").context["viewer"]["secondOpinion"] == [0, 1, 1]
    assert [row["disputed"] for row in reviewer.get("/review").context["rows"]] == [1]
    assert [round(figures(world, user)["agreement"]) for user in (world.annotator, second)] == [
        67,
        67,
    ]


@pytest.mark.parametrize(
    ("mode", "percent", "status"),
    [
        ("all", 0, "in-review"),
        ("none", 100, "approved"),
        ("sample", 100, "in-review"),
        ("sample", 0, "approved"),
    ],
)
def test_each_project_has_its_own_review_policy(world, mode, percent, status):
    configure(world, review_mode=mode, review_percent=percent)
    make.Part(project=world.project), make.Part(project=make.Project(workspace=world.workspace))
    assert [label_next(world.annotator).status for _ in range(2)] == [status, "in-review"]
    refused(
        Api(world.engineer).patch(f"/api/projects/{world.project.slug}", {"gold_percent": 1}), 403
    )


def test_the_dashboard_counts_work_and_rejections(world):
    make.Part.create_batch(3, project=world.project)
    part = label_next(world.annotator, ONE_WRONG)
    review = f"/api/parts/{part.pk}/review"
    ok(Api(world.engineer).post(review, {"decision": "reject", "comment": "Face 2."}))
    label_next(world.annotator)
    ok(Api(world.engineer).post(review, {"decision": "approve", "labels": by_face(ONE_WRONG)}))
    label_next(world.annotator)
    found, row = statistics(world), figures(world, world.annotator)
    assert (row["submitted"], row["reviewed"], row["rejection_rate"], row["gold_accuracy"]) == (
        2,
        2,
        50,
        None,
    )
    assert [found["backlog"][status] for status in ("pre-labeled", "in-review", "approved")] == [
        1,
        1,
        1,
    ]
    assert [sum(found[name].values()) for name in ("approved_by_day", "time_per_part")] == [1, 2]
    assert found["faces_by_class"] == {"stock": 1, "hole": 2}


def test_approving_in_bulk_leaves_out_what_has_changed_since(world):
    parts = [make.submitted(world.project, world.annotator) for _ in range(2)]
    seen = list(Annotation.objects.filter(part__in=parts).values_list("pk", flat=True))
    ok(Api(world.admin).post(f"/api/parts/{parts[0].pk}/submit", {"labels": by_face(ONE_WRONG)}))
    page = browser(world.engineer).post("/review/approve", {"submission": seen}, follow=True).text
    assert ("Approved 1 of 2." in page, "Newer labels" in page) == (True, True)
    assert [Part.objects.get(pk=part.pk).status for part in parts] == ["in-review", "approved"]


def test_instances_are_kept_through_a_reviewers_correction(world):
    make.Part(project=world.project)
    part = label_next(world.annotator, instances=[[2, 1], []])
    verdict = {"decision": "approve", "labels": by_face(ONE_WRONG)}
    ok(Api(world.engineer).post(f"/api/parts/{part.pk}/review", verdict))
    assert ok(Api(world.viewer).get(f"/api/parts/{part.pk}/labels"))["instances"] == [[1, 2]]


@pytest.mark.parametrize("instances", [[[3]], [[0], [0, 1]], [[-1]], [[0.5]], [["a"]]])
def test_bad_instances_are_refused_by_the_api_and_the_database(world, instances):
    part = make.claimed(world.project, world.annotator)
    body = {"labels": by_face(RIGHT), "instances": instances}
    refused(Api(world.annotator).post(f"/api/parts/{part.pk}/submit", body), 400)
    submit = "SELECT submit_labels(%s, %s, '{0,1,2}', %s)"
    outcome = sql_as(
        world.actor(world.annotator), submit, part.pk, part.blob_hash, Jsonb(instances)
    )
    assert outcome.sqlstate == "PK400"
