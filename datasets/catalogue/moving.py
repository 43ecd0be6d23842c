"""Renames parts, and moves them between the projects of a workspace.

A part keeps its id, so its labels, history, comments, shares and assignment stay with it. The SQL
function `move_parts` does the work and checks the caller again.
"""

from collections.abc import Sequence

from django.core.exceptions import ValidationError
from django.db import transaction

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import rules_for
from accounts.errors import Conflict, Invalid
from accounts.plumbing import locks
from accounts.rls import call_for_rows
from datasets.catalogue.outcomes import Outcome
from datasets.catalogue.projects import find_project
from datasets.models import Part, Project
from datasets.names import validate_part_name


@transaction.atomic
def move_part(
    *, actor: Actor, part: Part, slug: str | None = None, name: str | None = None
) -> None:
    """Gives a part the name `name`, in the project `slug`. None leaves either as it is."""
    if slug in {None, part.project_slug} and name in {None, part.name}:
        return
    project = None if slug in {None, part.project_slug} else find_project(actor, str(slug))
    if name is not None:
        try:
            validate_part_name(name)
        except ValidationError as error:
            raise Invalid(error.messages[0]) from error
    _relocate(actor, [part], project, name).raise_refusal()
    part.refresh_from_db()


@transaction.atomic
def move_parts(*, actor: Actor, parts: Sequence[Part], project: Project) -> Outcome:
    """Moves parts, which must all be of one project. Classes are matched by name."""
    return _relocate(actor, parts, project, None) if parts else Outcome()


def require_same_workspace(source: Part | Project, target: Project) -> None:
    if source.workspace_id != target.workspace_id:
        raise Conflict(
            f"The project {target.slug} is in another workspace, which keeps its own files, "
            "classes and people. Pull the parts, and push them there."
        )


def _relocate(
    actor: Actor, parts: Sequence[Part], target: Project | None, name: str | None
) -> Outcome:
    first, outcome = parts[0], Outcome()
    # A refusal says whether a name is taken, which only those who read every part may learn.
    actor.require(perms.PARTS_TEAM_READ, first.workspace_id, first.project_id)
    if target:
        require_same_workspace(first, target)
        if not actor.can(perms.PARTS_TEAM_UPDATE, target.workspace_id, target.pk):
            actor.require(perms.PARTS_OWN_UPDATE, target.workspace_id, target.pk)
    parts = outcome.permitted(parts, lambda part: _require_role_to_update(actor, part))
    target_id = target.pk if target else first.project_id
    # A push that is under way has read which names are taken, and which classes they use.
    for project_id in sorted({first.project_id, target_id}):
        locks.hold(f"push {project_id}")
    by_id, events = {part.pk: part for part in parts}, []
    rows = call_for_rows("move_parts", list(by_id), first.project_id, target_id, name)
    outcome.leave_out_missing(parts, (row[0] for row in rows))
    for part_id, old_name, problem in rows:
        part, own = by_id[part_id], []
        if problem:
            outcome.left_out[part_id] = Conflict(problem)
            continue
        if name not in {None, old_name}:
            own.append(audit.event(actor, "part.renamed", part, old=old_name, new=name))
        if target and target.pk != part.project_id:
            own.append(
                audit.event(actor, "part.moved", part, old=part.project_slug, new=target.slug)
            )
        if own:
            outcome.changed.add(part_id)
        events += own
    audit.record_all(events)
    return outcome


def _require_role_to_update(actor: Actor, part: Part) -> None:
    """An editor's share is not enough: pulls and pushes find a part by its project and name."""
    actor.require(
        rules_for(Part).needs(actor, "update", part) or "", part.workspace_id, part.project_id
    )
