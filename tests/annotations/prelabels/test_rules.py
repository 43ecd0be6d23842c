"""Pre-labelling by geometric rules, and the label sets that name feature kinds."""

import functools
import importlib
import pkgutil
from collections import Counter

import pytest
from django.db import connection

from accounts.access.actor import Actor
from annotations import tasks
from annotations.prelabels import rules
from datasets import migrations
from datasets.geometry.structure import FEATURE_KINDS
from datasets.ingest import rereading
from datasets.models import Blob, LabelClass, Project
from datasets.models.label_sets import FeatureKind
from datasets.vocabulary.label_sets import BUILT_IN, BUILT_IN_FEATURES
from tests.support import factories, shapes
from tests.support.clients import Api, browser, by_face, ok, refused, run_jobs, sql_as

machined = functools.cache(shapes.machined)
plate = functools.cache(shapes.plate)
PLATE_FACES = 15


def new_project(world, label_set="machining", **more):
    body = {"slug": "shop", "name": "Shop", "label_set": label_set, "workspace": "main", **more}
    ok(Api(world.admin).post("/api/projects", body), 201)
    return Project.objects.get(slug="shop")


def push(world, project, step, name="part", labels=None):
    pushed = Api(world.engineer).push(project, {name: step}, labels and {name: labels})
    run_jobs()
    return pushed[name]["id"]


def versions(world, part):
    return Api(world.engineer).results(f"/api/parts/{part}/annotations")


def switch_on(world, project):
    return Api(world.admin).patch(f"/api/projects/{project.slug}", {"pre_labelling": "rules"})


def instances_by_class(version):
    return Counter(version["labels"][str(faces[0])] for faces in version["instances"])


def test_a_class_can_stand_for_every_kind_that_rules_find():
    assert FeatureKind.values == [*FEATURE_KINDS, "other"] == BUILT_IN["machining"]


def test_the_first_part_of_a_machining_project_is_pre_labelled_feature_by_feature(world):
    part = push(world, new_project(world), machined())

    [version] = versions(world, part)
    geometry = ok(Api(world.engineer).get(f"/api/parts/{part}/geometry"))
    kinds = {face: each["kind"] for each in geometry["features"] for face in each["faces"]}
    faces = range(len(geometry["faces"]))
    assert version["labels"] == by_face(kinds.get(face, "other") for face in faces)
    assert version["instances"] == sorted(sorted(each["faces"]) for each in geometry["features"])
    assert instances_by_class(version) == {
        "through_hole": 5, "blind_hole": 2, "fillet": 1, "chamfer": 1, "boss": 2, "pocket": 1
    }  # fmt: skip
    assert Api(world.annotator).claim()["id"] == part
    viewer = browser(world.annotator).get(f"/queue/{part}").context["viewer"]
    assert viewer["instances"] == version["instances"]
    assert [each["feature"] for each in viewer["classes"]] == FeatureKind.values


def test_pre_labels_are_recorded_as_the_rules_and_nobody_can_post_in_their_name(world):
    part, admin = push(world, new_project(world), plate()), Api(world.admin)

    [version] = versions(world, part)
    assert (version["kind"], version["author"]) == ("pre-label", None)
    [event] = admin.results("/api/audit", action="part.pre_labelled")
    assert (event["actor"], event["details"]) == ("system", {"by": "rules"})
    body = {"labels": version["labels"], "model": rules.MODEL_NAME}
    refused(admin.post(f"/api/parts/{part}/pre-labels", body), 404)
    refused(admin.post("/api/projects/shop/models", {"name": rules.MODEL_NAME}), 400)
    assert admin.results("/api/projects/shop/models") == []

    ok(admin.post(f"/api/parts/{part}/submit", {"labels": {**version["labels"], "0": "boss"}}))
    [changes] = ok(admin.get("/api/projects/shop/statistics"))["pre_labels"]
    assert (changes["model"], changes["changed_faces"]) == (rules.MODEL_NAME, 1)
    ok(admin.delete("/api/projects/shop?confirm=shop"), 204)


def test_with_mfcad_plus_only_the_classes_that_fit_are_given(world):
    part = push(world, new_project(world, "mfcad++", pre_labelling="rules"), plate())

    [version] = versions(world, part)
    assert Counter(version["labels"].values()) == {"through_hole": 3, "round": 1}
    assert instances_by_class(version) == {"through_hole": 3, "round": 1}
    labels = {**by_face(["stock"] * PLATE_FACES), **version["labels"]}
    Api(world.annotator).claim()
    ok(Api(world.annotator).post(f"/api/parts/{part}/submit", {"labels": labels}))
    [row] = browser(world.engineer).get("/review").context["rows"]
    [changes] = ok(Api(world.admin).get("/api/projects/shop/statistics"))["pre_labels"]
    assert row["changed"] == changes["changed_faces"] == PLATE_FACES - 4


def test_a_retired_class_is_not_given_and_the_first_of_two_classes_is(world):
    body = {
        "name": "own",
        "workspace": "main",
        "classes": ["old", "bore", "hole", "rest"],
        "features": {**dict.fromkeys(["old", "bore", "hole"], "through_hole"), "rest": "other"},
    }
    ok(Api(world.admin).post("/api/label-sets", body), 201)
    LabelClass.objects.filter(name="old").update(retired=True)

    part = push(world, new_project(world, "own", pre_labelling="rules"), plate())

    assert Counter(versions(world, part)[0]["labels"].values()) == {"bore": 3, "rest": 12}


def test_switching_rules_on_fills_only_queued_parts_that_have_no_labels(world):
    project = new_project(world, pre_labelling="")
    claimed = push(world, project, plate(), "claimed")
    assert Api(world.annotator).claim()["id"] == claimed
    pushed = push(world, project, plate(), "pushed", ["boss"] * PLATE_FACES)
    drafted, blank = (push(world, project, plate(), name) for name in ("drafted", "blank"))
    ok(Api(world.engineer).put(f"/api/parts/{drafted}/draft", {"labels": {"0": "boss"}}))
    before = {part: versions(world, part) for part in (claimed, pushed, drafted)}
    ok(Api(world.admin).patch("/api/projects/shop", {"pre_labelling": "outside"}))
    held = push(world, project, plate(), "held")

    ok(switch_on(world, project))

    assert [len(versions(world, part)) for part in (blank, held)] == [1, 1]
    tasks.tend_agents(0)
    assert [len(versions(world, part)) for part in (blank, held)] == [1, 1]
    assert {part: versions(world, part) for part in before} == before


def test_pushed_labels_win_whether_they_come_with_the_file_or_later(world):
    project, labels = new_project(world), ["boss"] * PLATE_FACES
    push(world, project, plate(), "later")

    parts = [push(world, project, plate(), name, labels) for name in ("at-once", "later")]
    tasks.tend_agents(0)

    assert [len(versions(world, part)) for part in parts] == [1, 2]
    assert [versions(world, part)[0]["labels"] for part in parts] == [by_face(labels)] * 2


def test_a_part_whose_features_are_unknown_is_queued_and_pre_labelled_once_they_are(world):
    push(world, world.project, plate())
    stored = Blob.objects.filter(workspace=world.workspace)
    stored.update(structure=None, facts_version=0)

    part = push(world, new_project(world), plate())
    tasks.tend_agents(0)

    found = ok(Api(world.engineer).get(f"/api/parts/{part}"))
    assert (found["annotation_status"], found["processing"]) == ("pre-labeled", False)
    assert versions(world, part) == []
    rereading.reread(stored.get())
    tasks.tend_agents(0)
    assert instances_by_class(versions(world, part)[0])["through_hole"] == 3


def test_only_someone_who_manages_the_project_can_run_rules_on_it(world):
    project = new_project(world, pre_labelling="")
    part = push(world, project, plate())

    for user in (world.outsider, world.annotator, world.engineer):
        tenant = world.other_tenant if user == world.outsider else world.tenant
        actor = Actor.load(user.pk, tenant.slug)
        error = sql_as(actor, "SELECT pre_label_queue_by_rules(%s, 10)", project.pk)
        assert "projects.team.manage" in str(error)
    error = sql_as(world.actor(world.admin), "SELECT pre_label_by_rules(%s)", part)
    assert "permission denied" in str(error)


def test_rules_are_refused_until_an_admin_gives_a_class_a_feature_kind(world):
    assert "names a feature kind" in refused(switch_on(world, world.project), 400)

    hole = world.project.label_set.classes.get(name="hole")
    form = {"name": "hole", "colour": hole.colour, "feature": "through_hole"}
    saved = browser(world.admin).post(f"/admin/datasets/labelclass/{hole.pk}/change/", form)

    assert saved.status_code == 302
    classes = ok(switch_on(world, world.project))["classes"]
    assert [each["name"] for each in classes if each["feature"]] == ["hole"]


@pytest.mark.parametrize("features", [{"a": "thread"}, {"b": "fillet"}])
def test_a_feature_needs_a_known_kind_and_a_listed_class(world, features):
    body = {"name": "own", "workspace": "main", "classes": ["a"], "features": features}
    refused(Api(world.admin).post("/api/label-sets", body), 400)


def test_the_form_for_a_new_project_offers_machining_first(world):
    form = browser(world.admin).get("/admin/datasets/project/add/").context["adminform"].form
    assert form.fields["labels"].choices[0] == ("machining", "machining")


def test_a_workspaces_own_set_named_machining_is_kept_and_starts_no_rules(world):
    own = factories.LabelSet(workspace=world.workspace, name="machining")
    project = new_project(world)
    assert (project.label_set, project.pre_labelling) == (own, "")


def test_the_migration_maps_stored_copies_of_mfcad_plus_apart_from_renamed_classes(world):
    kept, edited, other = (
        factories.LabelSet(workspace=workspace, name=name, classes=BUILT_IN["mfcad++"])
        for workspace, name in [
            (world.workspace, "mfcad++"), (world.lab, "mfcad++"), (world.lab, "own")
        ]
    )  # fmt: skip
    edited.classes.filter(name="round").update(name="dome")
    names = [each.name for each in pkgutil.iter_modules(migrations.__path__)]
    [name] = [name for name in names if name.endswith("_feature_classes")]

    with connection.cursor() as cursor:
        cursor.execute(importlib.import_module(f"datasets.migrations.{name}").MAP_MFCAD_PLUS)

    def mapped(label_set):
        return dict(label_set.classes.exclude(feature="").values_list("name", "feature"))

    assert mapped(kept) == BUILT_IN_FEATURES["mfcad++"]
    assert mapped(edited).keys() == {"chamfer", "through_hole", "blind_hole"}
    assert mapped(other) == {}
