"""Priorities, paused projects, leases of assigned parts, notifications and hand-backs."""

import random
from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.models import Membership
from accounts.reports.admin_overview import figures_for
from accounts.rls import acting_as, call
from annotations import oversight
from annotations.models import Assignment
from annotations.workflow import hand_backs, queue
from datasets.models import Part, Project, StandIn
from tests.annotations.workflow.test_labelling_and_review import review, submit
from tests.annotations.workflow.test_quality import configure, label_next
from tests.annotations.workflow.test_queue import go_idle, status
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused

CLAIM = "/functions/v1/claim-next-part"


def change(project, **values):
    Project.objects.filter(pk=project.pk).update(**values)


def assign(world, part, user):
    ok(Api(world.engineer).put(f"/api/parts/{part.pk}/assignment", {"annotator": user.pk}))


def inbox(user):
    return [row["text"] for row in Api(user).results("/api/me/notifications")]


def hand_back(user, part, reason="Too blurred."):
    assert Api(user).claim()["id"] == str(part.pk)
    ok(Api(user).post(f"/api/parts/{part.pk}/release", {"reason": reason}), 204)


def test_a_projects_priority_comes_first_then_the_parts_and_then_its_age(world):
    usual, other, urgent = world.project, make.Project(workspace=world.workspace), world.lab_project
    change(urgent, priority=1)
    made = [(usual, -1), (usual, 0), (other, 0), (usual, 0), (other, 7), (urgent, -5), (urgent, 0)]
    parts = [make.Part(project=project, priority=priority) for project, priority in made]

    given = [label_next(world.annotator) for _ in parts]

    assert [parts.index(part) for part in given] == [6, 5, 4, 1, 2, 3, 0]


def test_priority_comes_before_confidence(world):
    change(world.project, queue_order="least-confident")
    made = [(0, None), (0, 0.9), (0, 0.1), (1, None), (1, 0.5)]
    parts = [make.Part(project=world.project, priority=p, confidence=c) for p, c in made]
    assert [parts.index(label_next(world.annotator)) for _ in parts] == [4, 3, 2, 1, 0]


def test_a_paused_project_hands_out_nothing_but_open_work_can_be_finished(world):
    begun, assigned, _ = make.Part.create_batch(3, project=world.project)
    api = Api(world.annotator)
    api.claim()
    assign(world, assigned, world.annotator)
    configure(world, paused=True)

    assert browser(world.annotator).get("/queue").context["waiting"] == 0
    assert label_next(world.annotator) == begun
    assert api.claim()["id"] is None
    assert ok(api.post(CLAIM, {"project": world.project.slug}))["id"] is None
    configure(world, paused=False)
    assert api.claim()["id"] == str(assigned.pk)


def test_a_claim_can_name_its_project(world):
    first, second = make.Part(project=world.project), make.Part(project=world.lab_project)
    make.Part(project=world.lab_project)
    api, lab = Api(world.annotator), {"project": world.lab_project.slug}

    assert ok(api.post(CLAIM, lab))["id"] == str(second.pk)
    assert ok(api.send("POST", CLAIM, **lab))["id"] == str(second.pk)
    assert ok(api.post(CLAIM, "not JSON"))["id"] == str(second.pk)
    assert ok(api.post(CLAIM, {"project": world.project.slug}))["id"] == str(first.pk)
    refused(api.post(CLAIM, {"project": ["a list"]}), 400)
    local = Api(world.local["annotator"])
    slugs = (world.lab_project.slug, world.other_project.slug, "no-such-project")
    assert len({refused(local.post(CLAIM, {"project": slug}), 404) for slug in slugs}) == 1


def test_the_queue_page_offers_projects_and_keeps_to_the_chosen_one(world):
    oldest = make.Part(project=world.project)
    parts, lab = make.Part.create_batch(2, project=world.lab_project), world.lab_project.slug
    pages = browser(world.annotator)
    assert dict(pages.get("/queue").context["projects"]) == {world.project.slug: 1, lab: 2}
    assert "<select" not in browser(world.local["annotator"]).get("/queue").text

    for part, form in zip(parts, [{"project": lab}, {}], strict=True):
        assert pages.post("/queue/next", form).url == f"/queue/{part.pk}"
        ok(submit(Api(world.annotator), part))

    assert "in that project" in pages.post("/queue/next", follow=True).text
    assert pages.post("/queue/next", {"project": "\0"}).url == "/queue"
    assert pages.post("/queue/next").url == f"/queue/{oldest.pk}"


@pytest.mark.parametrize("seed", range(4))
def test_claims_keep_to_the_order_among_many_projects(world, seed):
    """The search looks at few projects. Some are paused, and the first of those fills the front."""
    chance, api = random.Random(seed), Api(world.annotator)
    same = {"label_set": world.project.label_set, "workspace": world.workspace}
    projects = make.Project.create_batch(55, **same)
    for project in projects:
        project.priority = chance.choice([0] * 20 + [1, -1])
        project.paused = project is projects[0] or chance.random() < 0.1
        project.save()
    make.Part.create_batch([0, 3, 49, 51][seed], project=projects[0], priority=1)
    parts = [
        make.Part(
            project=chance.choice([*projects, world.lab_project]), priority=chance.randint(0, 1)
        )
        for _ in range(16)
    ]
    offered = [part for part in parts if not part.project.paused]

    for part in sorted(offered, key=lambda part: (-part.project.priority, -part.priority, part.pk)):
        hand_back(world.annotator, part)

    assert api.claim()["id"] is None


def test_waiting_parts_are_counted_up_to_a_cap_in_one_statement(world, django_assert_num_queries):
    make.Part(project=world.project), make.Part(project=world.other_project)
    make.Part.create_batch(3, project=world.lab_project)
    actor = world.actor(world.annotator)
    with acting_as(actor), django_assert_num_queries(1):
        counts = queue.count_waiting(actor, up_to=2)
    assert counts == {world.project.slug: 1, world.lab_project.slug: 2}


@pytest.mark.parametrize("order", ["oldest", "least-confident"])
def test_a_gold_copy_has_and_keeps_the_priority_of_the_part_before_it(world, order):
    make.approved(world.project, priority=-3)
    make.Part(project=world.project)
    urgent = make.Part.create_batch(2, project=world.project, priority=5)
    configure(world, gold_percent=100, queue_order=order)
    Api(world.annotator).claim()
    copy = StandIn.objects.get(workspace=world.workspace).part
    assert copy.priority == 5

    ok(Api(world.engineer).patch(f"/api/parts/{urgent[1].pk}", {"priority": -1}))

    assert Part.objects.get(pk=copy.pk).priority == -1


@pytest.mark.parametrize("way", ["claim", "page", "draft", "lease"])
def test_the_lease_of_an_assigned_part_starts_when_it_is_opened(world, way):
    first, second = make.Part.create_batch(2, project=world.project)
    for part in (first, second):
        assign(world, part, world.annotator)
    api, pages = Api(world.annotator), browser(world.annotator)
    assert len(pages.get("/queue").context["assigned"]) == 2
    assert "has not opened it" in browser(world.engineer).get(f"/parts/{first.pk}").text

    {
        "claim": api.claim,
        "page": lambda: pages.get(f"/queue/{first.pk}"),
        "draft": lambda: api.put(f"/api/parts/{first.pk}/draft", {"labels": {}}),
        "lease": lambda: api.put(f"/api/parts/{first.pk}/lease"),
    }[way]()

    turns = Assignment.objects.filter(annotator=world.annotator).order_by("id")
    assert [turn.lease_expires_at is None for turn in turns] == [False, True]
    turns.filter(part=second).update(active_at=timezone.now() - timedelta(days=9))
    assert not oversight.stale(turns).exists()
    go_idle(first)
    call("expire_leases", None)
    assert (status(first), status(second)) == ("pre-labeled", "in-progress")
    assert [turn.part for turn in oversight.stale(turns)] == [second]


def test_an_annotator_is_told_of_an_assignment_a_rejection_and_a_lapse(world):
    part = make.Part(project=world.project, name="lid")
    assign(world, part, world.annotator)
    ok(submit(Api(world.annotator), part))
    ok(review(Api(world.engineer), part, "reject", comment="No."))
    assert inbox(world.annotator) == [
        "lid has been sent back to you.",
        "lid has been assigned to you.",
    ]

    go_idle(part)
    assert Api(world.local["annotator"]).claim()["id"] == str(part.pk)

    [lapse] = inbox(world.annotator)
    assert "lid has lapsed" in lapse
    assert inbox(world.local["annotator"]) == []


def test_a_contributor_is_told_of_a_rejection(world):
    part = make.Part(project=world.project, name="lid")
    ok(submit(Api(world.contributor), part))
    ok(review(Api(world.engineer), part, "reject", comment="No."))
    assert inbox(world.contributor) == ["Your labels for lid have been rejected."]


def test_a_large_batch_does_not_flood_the_inbox(world):
    for part in make.Part.create_batch(13, project=world.project):
        assign(world, part, world.annotator)
    told = inbox(world.annotator)
    assert (len(told), told[0]) == (11, "More parts have been assigned to you.")


def test_an_engineer_is_told_once_every_annotator_has_handed_a_part_back(world):
    part = make.Part(project=world.project, name="lid")
    world.member("annotator", world.lab)
    left = world.member("annotator")
    Membership.objects.filter(user=left).update(ended_at=timezone.now())

    hand_back(world.annotator, part)
    assert inbox(world.engineer) == []
    hand_back(world.local["annotator"], part)

    assert inbox(world.engineer) == ["Every annotator has handed back lid."]
    assert inbox(world.viewer) == []
    call("reprocess_part", part.pk, make.Blob(workspace=world.workspace).pk)
    Part.objects.filter(pk=part.pk).update(status="pre-labeled")
    assert Api(world.annotator).claim()["id"] == str(part.pk)


def test_a_hand_back_and_its_reason_show_until_the_part_is_approved(world):
    part, admin = make.Part(project=world.project), world.actor(world.admin)
    make.Part(project=world.project)
    hand_back(world.annotator, part, "No <faces>.")

    def figure():
        return next(pair for pair in figures_for(admin) if pair[0].label == "parts handed back")

    assert (list(hand_backs.parts(admin)), figure()[1]) == ([part], 1)
    assert hand_backs.reasons(admin, [part]) == {part.pk: ["No <faces>."]}
    assert "No &lt;faces&gt;." in browser(world.admin).get(figure()[0].url).text
    path = f"/api/parts/{part.pk}/hand-backs"
    assert [row["reason"] for row in Api(world.viewer).results(path)] == ["No <faces>."]
    assert Api(world.local["annotator"]).results(path) == []

    ok(review(Api(world.engineer), label_next(world.local["annotator"])))
    assert (figure()[1], hand_backs.reasons(admin, [part])) == (0, {})
