"""Python and raw SQL agree on every table for reviewers, and for limited, paused or masked roles."""

from dataclasses import replace

import pytest

from accounts.models import Membership
from accounts.rls.names import SERVICE
from accounts.rls.principal import Principal, assume
from datasets.models import Project
from tests.access.test_mirror import CASES, answers, expect
from tests.support import factories as make

# What a reviewer may do that a guest may not, by the case's name. Every other row is closed to them.
REVIEWERS_ALSO = {
    "LabelSet: any": "read",
    "LabelClass: any": "read",
    "TagDefinition: any": "read",
    "Guideline: a workspace's": "read",
    "Guideline: a default": "read",
    "GuidelinePicture: of a project's page": "read",
    "ClassExample: any": "read",
    "WorkEntry: mine": "read",
    "Annotation: my draft on my open part": "read",
    "Annotation: my draft after the lease": "read",
    "Annotation: my submission": "read",
    "Review: of my work": "read",
    "Part: in review": "read",
    "Part: that I decided on": "read",
    "Blob: of a part in review": "read",
    "PartTag: on a part in review": "read",
    "Annotation: a submission in review": "read",
    "Annotation: pre-labels in review": "read",
    "Annotation: a second opinion": "read",
    "StandIn: for a second opinion": "read",
    "PartEvent: a submission in review": "read",
    "Review: that I made": "read",
    "Thread: mine, on a part in review": "read create",
}
# What the projects of a workspace share. A limited role reads it, and can't change it.
SHARED = (
    "Workspace: existing",
    "LabelSet",
    "LabelClass",
    "TagDefinition",
    "Guideline:",
    "ApiKey: mine",
)
# Notifications that name no part, or one that is no longer readable, go by workspace too.
SHARED += ("Notification: my lapse", "Notification: my batch", "Notification: about an annotator")
# A limited role has none of these, or the case makes a project that the role doesn't list.
NEVER_LIMITED = (
    "Agent",
    "Workspace: new",
    "Project",
    "Blob: just uploaded",
    "Blob: only in a snapshot",
)
NEVER_LIMITED += ("Part: waiting among checks", "Part: that I handed back")


def outcomes(world, case, user, project):
    """The actions that the user may take, once Python and SQL are seen to agree on each."""
    with assume(Principal(SERVICE, str(user.pk), str(world.tenant.pk), "*,person")):
        found = answers(case, project, world.actor(user))
    assert [(action, python) for action, python, _ in found] == [
        (action, sql) for action, _, sql in found
    ]
    return {action for action, _, sql in found if sql}


def expected(world, case, role, project=None):
    actions = ["read", "update", "delete", *([] if case.saved else ["create"])]
    place = (project or world.project).workspace
    return {action for action in actions if expect(world, case, action, role, "local", place)}


def narrowed(world, role, **terms):
    user = world.member(role, world.workspace)
    Membership.objects.filter(user=user).update(**terms)
    return user


@pytest.mark.parametrize("case", CASES)
def test_reviewers_and_narrowed_roles_reach_no_more_than_they_should(request, world, case):
    name = request.node.callspec.id
    as_guest = expected(world, case, "guest")

    reviewer = make.member("reviewer", world.tenant, world.workspace)
    also = set(REVIEWERS_ALSO.get(name, "").split())
    assert outcomes(world, case, reviewer, world.project) == as_guest | also
    assert outcomes(world, case, reviewer, world.other_project) <= expected(
        world, case, "guest", world.other_project
    )

    sibling = make.Project(workspace=world.workspace)
    for role in ("engineer", "contributor", "annotator"):
        user = narrowed(world, role, project_ids=[world.project.pk])
        inside, usual = outcomes(world, case, user, world.project), expected(world, case, role)
        if name.startswith(("Label", "TagDefinition")) and name.startswith(SHARED):
            usual &= {"read"}
        if name.startswith("ClassExample"):
            usual &= {"read"}
        assert inside <= usual if name.startswith(NEVER_LIMITED) else inside == usual, role
        outside = outcomes(world, case, user, sibling)
        if not (name.startswith(SHARED) or by_share_or_for_all(name)):
            assert outside <= as_guest, role
            assert not outside or "own part" not in name

    paused = narrowed(world, "engineer", paused_at=make.tomorrow())
    assert outcomes(world, case, paused, world.project) <= as_guest


def by_share_or_for_all(name):
    """A share is given to a person, whatever their projects. An upload is not yet in a project."""
    return "edit" in name or name in {"Blob: just uploaded", "User: a colleague"}


@pytest.mark.parametrize(
    "case",
    [
        c
        for c in CASES
        if c.id.startswith(
            (
                "Part:",
                "PartTag",
                "Blob",
                "Canonical",
                "Tag",
                "Notification",
                "Thread",
                "Photo",
                "Bookmark",
            )
        )
    ],
)
@pytest.mark.parametrize("role", ["annotator", "reviewer"])
def test_a_mesh_project_closes_parts_files_and_tags(request, world, case, role):
    def build(project, me):
        row = case.build(project, me)
        Project.objects.filter(workspace=world.workspace).update(annotators_get="mesh")
        return row

    user = make.member(role, world.tenant, world.workspace)
    name = request.node.callspec.id.removeprefix(f"{role}-")
    reached = outcomes(world, replace(case, build=build), user, world.project)
    if name.startswith(("Part:", "Blob", "Canonical", "PartTag", "TagDefinition")):
        assert reached == set()
