"""Deleting a part while others work on it neither deadlocks nor fails their other parts."""

import pytest

from accounts.rls import service_access
from annotations.models import Assignment
from datasets.models import StandIn
from tests.faults.test_races import LABELS, either_way, overlap
from tests.support import factories as make
from tests.support.clients import Api, ok


def test_a_deletion_that_comes_in_the_middle_of_a_first_draft_waits_for_it(team):
    """The draft has renewed its lease, and has yet to be inserted."""
    user, engineer = team.member("annotator"), Api(team.member("engineer"))
    with service_access():
        path = f"/api/parts/{make.claimed(team.project, user).pk}"
    api = Api(user)

    _, deleted = overlap(
        1,
        lambda: ok(api.put(f"{path}/lease"), 204),
        lambda: engineer.delete(path),
        finish=lambda: ok(api.put(f"{path}/draft", LABELS)),
    )

    assert deleted.status_code == 204


@either_way
@pytest.mark.parametrize("write", ["draft", "submit", "threads"])
@pytest.mark.parametrize("what", ["the part", "its original", "its project"])
def test_a_write_against_a_deletion(team, order, write, what):
    user, admin = team.member("annotator"), Api(team.member("admin"))
    with service_access():
        gold = make.approved(team.project)
        part = make.claimed(team.project, user, blob=gold.blob)
        StandIn.objects.create(workspace=team.workspace, part=part, original=gold, purpose="gold")
    api, slug = Api(user), team.project.slug
    method, body = "PUT" if write == "draft" else "POST", {**LABELS, "body": "Which?"}
    target = {
        "the part": f"/api/parts/{part.pk}",
        "its original": f"/api/parts/{gold.pk}",
        "its project": f"/api/projects/{slug}",
    }[what]

    written, deleted = overlap(
        order,
        lambda: api.send(method, f"/api/parts/{part.pk}/{write}", body),
        lambda: admin.delete(target, confirm=slug),
    )

    assert deleted.status_code in {200, 204}
    assert written.status_code in ({200, 201} if order == 1 else {403, 404}), written.content


@either_way
@pytest.mark.parametrize("action", ["assign", "requeue"])
def test_a_bulk_change_leaves_out_only_the_part_that_is_deleted(team, order, action):
    user, engineer, admin = (
        team.member("annotator"),
        *map(Api, map(team.member, ["engineer", "admin"])),
    )
    with service_access():
        parts = [make.approved(team.project) for _ in range(3)]
    body = {"action": action, "all": True} | (
        {"annotator": user.email} if action == "assign" else {}
    )

    changed, deleted = overlap(
        order,
        lambda: engineer.post(f"/api/projects/{team.project.slug}/bulk-changes", body),
        lambda: admin.delete(f"/api/parts/{parts[1].pk}"),
    )

    change = ok(changed, 201)
    assert (change["state"], deleted.status_code) == ("succeeded", 204)
    assert (change["changed"], len(change["left_out"])) == ((3, 0) if order == 1 else (2, 1))
    with service_access():
        assert Assignment.objects.filter(annotator=user).count() == 2 * (action == "assign")
