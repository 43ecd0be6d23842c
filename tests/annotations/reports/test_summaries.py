"""A large project's dashboard shows what a worker has counted."""

from datetime import timedelta

import pytest
from django.db.models import F

from annotations import tasks
from annotations.models import ProjectSummary
from annotations.reports import summaries
from tests.annotations.workflow.test_labelling_and_review import review
from tests.annotations.workflow.test_quality import ONE_WRONG, label_next
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused, take_jobs


@pytest.fixture
def large(world, monkeypatch):
    monkeypatch.setattr(summaries, "LARGE_FROM", 3)
    model = make.PreLabelModel(project=world.project)
    for part in make.Part.create_batch(3, project=world.project):
        make.Annotation(part=part, kind="pre-label", model=model)
    ok(review(Api(world.engineer), label_next(world.annotator, ONE_WRONG)))
    return model


def age(**span):
    back = timedelta(**span)
    ProjectSummary.objects.update(as_of=F("as_of") - back, wanted_at=F("wanted_at") - back)


def path(world):
    return f"/api/projects/{world.project.slug}/statistics"


def seen_by(user, world, **query):
    return ok(Api(user).get(path(world), **query))


def run_the_job():
    [(_, arguments)] = take_jobs("summarise_project")
    tasks.summarise_project.func(**arguments)


def test_the_first_visit_asks_for_a_summary_with_the_same_figures(world, large):
    counted = seen_by(world.viewer, world)
    run_the_job()

    stored = seen_by(world.viewer, world)

    assert (counted.pop("as_of"), bool(stored.pop("as_of"))) == (None, True)
    assert str(stored) == str(counted)
    assert stored["pre_labels"][0]["model"] == large.name
    page = browser(world.viewer).get("/dashboard", {"project": world.project.slug})
    assert ("Count again" in page.text, world.annotator.email in page.text) == (True, True)
    assert seen_by(world.viewer, world, to="2100-01-01")["as_of"] is None
    assert take_jobs("summarise_project") == []
    narrow = Api(world.engineer).with_key("annotations.team.read", "projects.team.read")
    refused(narrow.get(path(world)), 403)


def test_people_see_their_own_changes_at_once_and_others_on_asking(world, large):
    tasks.summarise_project.func(str(world.project.pk))
    ok(review(Api(world.admin), label_next(world.annotator)))

    def approved(user, **query):
        return seen_by(user, world, **query)["backlog"]["approved"]

    assert (approved(world.admin), approved(world.viewer)) == (2, 1)
    assert approved(world.viewer, fresh="true") == 2
    age(minutes=2)
    assert approved(world.viewer) == 1
    run_the_job()
    assert approved(world.viewer) == 2


def test_a_summary_is_kept_up_to_date_while_it_is_wanted(world, large):
    make.Part(project=world.lab_project)
    for project in (world.project, world.lab_project):
        tasks.summarise_project.func(str(project.pk))
    summaries_here = ProjectSummary.objects.filter(workspace__tenant=world.tenant)
    assert summaries_here.get().project == world.project
    label_next(world.annotator)

    age(minutes=5)
    tasks.summarise_projects.func(timestamp=0)
    assert seen_by(world.viewer, world)["backlog"]["in-review"] == 1

    label_next(world.annotator)
    age(minutes=11)
    assert seen_by(world.viewer, world)["backlog"]["in-review"] == 2

    age(days=7)
    tasks.summarise_projects.func(timestamp=0)
    assert not summaries_here.exists()
