"""A stand-in goes only to someone who can't know its answer, and counts only while that holds."""

from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.rls import call, service_access
from annotations.models import Assignment
from datasets.models import Part, StandIn
from sharing.models import SavedView
from tests.annotations.workflow.test_quality import RIGHT, configure, figures, label_next
from tests.faults.test_races import either_way, overlap
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused


@pytest.fixture
def gold(world):
    return make.approved(world.project)


@pytest.fixture
def person(world):
    return world.member("annotator")


def draw(world):
    """Two strangers' claims draw a copy and take the real work, so that the copy is next."""
    configure(world, gold_percent=100)
    make.Part.create_batch(2, project=world.project)
    for _ in range(2):
        Api(world.member("annotator")).claim()
    return StandIn.objects.filter(workspace=world.workspace).latest("pk").part


def share(world, part, user):
    body = {"email": user.email, "level": "viewer"}
    return ok(Api(world.admin).post(f"/api/parts/{part.pk}/shares", body))["id"]


def unshare(world, share_id):
    ok(Api(world.admin).delete(f"/api/shares/{share_id}"), 204)


def show(world, part, *visibilities):
    for visibility in visibilities:
        ok(Api(world.admin).patch(f"/api/parts/{part.pk}", {"visibility": visibility}))


def give(world, user, *roles, **place):
    for role in roles:
        ok(Api(world.admin).put(f"/api/users/{user.pk}/role", {"role": role, **place}))


def hold_a_role_for_a_while(world, part, user):
    give(world, user, "viewer", workspace="main")
    user.memberships.filter(workspace=world.workspace).update(ended_at=timezone.now())


def come_back_in_another_role(world, part, user):
    hold_a_role_for_a_while(world, part, user)
    give(world, user, "annotator", workspace="main")


def be_a_guest_of_its_view(world, part, user):
    give(world, user, "guest")
    body = {"email": user.email, "role": "guest", "viewId": make.SavedView(project=part.project).pk}
    assert Api(world.admin).post("/api/auth/invite", body).status_code < 300
    ok(Api(user).get(f"/api/parts/{part.pk}/labels"))
    give(world, user, "annotator", workspace="main")


def see_it_in_a_view_that_then_changes(world, part, user, change):
    give(world, user, "guest")
    view = make.SavedView(project=part.project)
    body = {"email": user.email, "role": "guest", "viewId": view.pk}
    assert Api(world.admin).post("/api/auth/invite", body).status_code < 300
    change(SavedView.objects.filter(pk=view.pk))
    give(world, user, "annotator", workspace="main")


def accept_an_invitation_over_an_ended_role(world, part, user):
    give(world, user, "viewer")
    user.memberships.update(ended_at=timezone.now(), ending="offboarded")
    user.memberships.update(role="annotator", ended_at=None, ending="")


def see_a_twin_that_is_then_deleted(world, part, user):
    share(world, twin := make.approved(part.project, blob=part.blob), user)
    ok(Api(world.admin).delete(f"/api/parts/{twin.pk}"), 204)


def see_it_in_a_view_before_it_moves(world, part, user):
    other = make.Project(workspace=world.workspace, label_set=part.label_set)
    move = f"/api/parts/{part.pk}"
    ok(Api(world.admin).patch(move, {"project": other.slug}))
    be_a_guest_of_its_view(world, Part.objects.get(pk=part.pk), user)
    ok(Api(world.admin).patch(move, {"project": world.project.slug}))


def run_the_platform_for_a_while(world, part, user):
    for value in (True, False):
        call("set_platform_admin", user.pk, value)


def relabel(world, part, user):
    ok(Api(world.admin).put(f"/api/parts/{part.pk}/assignment", {"annotator": user.pk}))
    ok(Api(user).post(f"/api/parts/{part.pk}/submit", {"labels": by_face(RIGHT)}))
    ok(Api(world.admin).post(f"/api/parts/{part.pk}/review", {"decision": "approve"}))


WAYS_TO_KNOW = {
    "a share": share,
    "a share that was removed": lambda w, part, user: unshare(w, share(w, part, user)),
    "a share of the same file": lambda w, part, user: share(
        w, make.approved(part.project, blob=part.blob), user
    ),
    "ownership": lambda w, part, user: Part.objects.filter(pk=part.pk).update(owner=user),
    "a second role": lambda w, part, user: give(w, user, "viewer", workspace="main"),
    "a second role that ended": hold_a_role_for_a_while,
    "an earlier role": lambda w, part, user: give(w, user, "viewer", "annotator"),
    "a role that ended and was replaced": come_back_in_another_role,
    "a view": be_a_guest_of_its_view,
    "a view that was narrowed": lambda *given: see_it_in_a_view_that_then_changes(
        *given, lambda view: view.update(split="other")
    ),
    "a view that was deleted": lambda *given: see_it_in_a_view_that_then_changes(
        *given, lambda view: view.delete()
    ),
    "a view of its last project": see_it_in_a_view_before_it_moves,
    "a role that left no audit row": accept_an_invitation_over_an_ended_role,
    "a share of a deleted twin": see_a_twin_that_is_then_deleted,
    "having run the platform": run_the_platform_for_a_while,
    "labelling it": relabel,
    "a public part": lambda w, part, user: show(w, part, "public"),
    "a part that was public": lambda w, part, user: show(w, part, "public", "private"),
}


@pytest.mark.parametrize("way", WAYS_TO_KNOW)
def test_a_copy_is_neither_given_nor_assigned_to_someone_who_could_know(world, gold, person, way):
    copy = draw(world)
    following = make.Part(project=world.project)
    configure(world, gold_percent=0)
    WAYS_TO_KNOW[way](world, gold, person)

    assert Api(person).claim()["id"] == str(following.pk)

    assert browser(person).get("/queue").context["waiting"] == 0
    assigned = Api(world.engineer).put(f"/api/parts/{copy.pk}/assignment", {"annotator": person.pk})
    assert "could know its labels" in refused(assigned, 409)
    stranger_gets = None if "public" in way else str(copy.pk)
    assert Api(world.member("annotator")).claim()["id"] == stranger_gets


def test_a_role_elsewhere_or_before_the_part_was_labelled_keeps_no_gold_away(world, person):
    give(world, person, "viewer", "annotator")
    give(world, person, "viewer", workspace="lab")
    make.approved(world.project)
    copy = draw(world)

    assert label_next(person) == copy
    assert figures(world, person)["gold_parts"] == 1


def test_a_name_is_not_a_role(world, gold, person):
    for name in ("viewer", "platform_admin", "Ann"):
        ok(Api(person).put("/user/profile", {"name": name}))
    copy = draw(world)

    assert label_next(person) == copy
    assert figures(world, person)["gold_parts"] == 1


def test_a_view_of_another_project_or_one_that_has_ended_keeps_no_later_gold_away(world, person):
    make.approved(world.project)
    be_a_guest_of_its_view(world, make.approved(make.Project(workspace=world.workspace)), person)
    assert draw(world) == label_next(person)

    guest = make.confined(make.SavedView(project=world.project))
    give(world, guest, "annotator")
    later = make.approved(world.project)
    make.Part.create_batch(3, project=world.project)
    assert later.name in [label_next(guest).name for _ in range(4)]


def test_a_former_viewer_knows_labels_that_were_deleted_and_pushed_again(world, person):
    part = make.submitted(world.project, world.annotator)
    ok(Api(world.engineer).post(f"/api/parts/{part.pk}/review", {"decision": "approve"}))
    give(world, person, "viewer", "annotator")
    ok(Api(world.engineer).delete(f"/api/parts/{part.pk}"), 204)
    make.approved(world.project, blob=part.blob)
    draw(world)

    assert Api(person).claim()["id"] is None


def test_the_claims_of_someone_who_reads_everything_draw_no_gold(world, gold, person):
    give(world, person, "viewer", workspace="main")
    configure(world, gold_percent=100)
    make.Part.create_batch(2, project=world.project)

    Api(person).claim()

    assert not StandIn.objects.filter(original=gold).exists()


def lapse(part_id):
    Assignment.objects.filter(part=part_id, state="open").update(
        lease_expires_at=timezone.now() - timedelta(hours=1)
    )


@pytest.mark.parametrize("ending", ["handed back", "lapsed", "unassigned"])
def test_nobody_gets_two_copies_of_one_part(world, gold, person, ending):
    first, holder = draw(world), Api(world.annotator)
    assert holder.claim()["id"] == str(first.pk)
    make.Part.create_batch(2, project=world.project)
    label_next(person)
    assert StandIn.objects.filter(original=gold).count() == 2
    if ending == "handed back":
        ok(holder.post(f"/api/parts/{first.pk}/release", {"reason": "No time."}), 204)
    elif ending == "lapsed":
        lapse(first.pk)
    else:
        ok(Api(world.engineer).delete(f"/api/parts/{first.pk}/assignment"), 204)

    assert [label_next(person).name for _ in range(2)].count(gold.name) == 1
    assert Api(person).claim()["id"] is None


def test_a_copy_that_lapsed_comes_back_to_its_annotator_and_counts(world, gold, person):
    copy = draw(world)
    Api(person).claim()
    assert draw(world) != copy
    lapse(copy.pk)

    assert label_next(person) == copy
    assert figures(world, person)["gold_parts"] == 1


@pytest.mark.parametrize("way", ["a share that was removed", "a second role", "a public part"])
def test_labels_are_not_scored_if_the_answer_opened_after_the_claim(world, gold, person, way):
    copy = draw(world)
    assert Api(person).claim()["id"] == str(copy.pk)
    WAYS_TO_KNOW[way](world, gold, person)

    label_next(person)

    assert [figures(world, person)[name] for name in ("submitted", "gold_parts")] == [1, 0]


def test_a_second_opinion_is_blind_too(world, person):
    configure(world, overlap_percent=100)
    part, second = make.Part(project=world.project), world.local["annotator"]
    label_next(world.annotator)
    copy = StandIn.objects.get(original=part).part
    give(world, person, "viewer", workspace="main")

    assert Api(person).claim()["id"] is None
    to_its_author = {"annotator": world.annotator.pk}
    refused(Api(world.engineer).put(f"/api/parts/{copy.pk}/assignment", to_its_author), 409)
    assert Api(second).claim()["id"] == str(copy.pk)
    give(world, second, "viewer")
    label_next(second)

    assert figures(world, second)["overlap_parts"] == 0
    page = browser(world.engineer).get(f"/review/{part.pk}")
    assert (page.context["viewer"]["secondOpinion"], page.context["overlaps"]) == (None, False)


@either_way
def test_a_claim_against_an_assignment_of_another_copy(team, order):
    user, engineer = team.member("annotator"), Api(team.member("engineer"))
    with service_access():
        gold = make.approved(team.project)
        copies = make.Part.create_batch(2, project=team.project, blob=gold.blob)
        for copy in copies:
            StandIn.objects.create(
                workspace=team.workspace, part=copy, original=gold, purpose="gold"
            )
    api, path = Api(user), f"/api/parts/{copies[1].pk}/assignment"

    _, assigned = overlap(order, api.claim, lambda: engineer.put(path, {"annotator": user.pk}))

    assert assigned.status_code == (409 if order == 1 else 200)
    with service_access():
        assert Assignment.objects.filter(annotator=user, state="open").count() == 1
