"""Creates and deletes projects."""

from collections.abc import Callable

from django.db import transaction

from accounts import audit
from accounts.actor import Actor
from accounts.errors import Invalid, NotFound
from accounts.mirror import require, visible
from accounts.models import Workspace
from accounts.validation import insert
from datasets import label_sets
from datasets.models import Part, Pin, Project, Snapshot

# What goes with a project, by name. Later apps add theirs.
CONTENTS: dict[str, Callable[[Project], int]] = {
    "parts": lambda project: Part.objects.filter(project=project).count(),
    "snapshots": lambda project: Snapshot.objects.filter(project=project).count(),
    "pins": lambda project: Pin.objects.filter(project=project).count(),
}


def find_project(actor: Actor, slug: str) -> Project:
    if project := visible(actor, Project).filter(slug=slug).first():
        return project
    raise NotFound(f"There is no project {slug}, or you can't see it.")


@transaction.atomic
def create_project(
    *, actor: Actor, workspace: Workspace, slug: str, name: str, label_set: str
) -> Project:
    project = Project(tenant=actor.tenant, workspace=workspace, slug=slug, name=name)
    require(actor, "create", project)
    project.label_set = label_sets.find_or_copy(actor=actor, workspace=workspace, name=label_set)
    insert(project, taken=f"A project {slug} already exists.")
    audit.record(actor, "project.created", project)
    return project


def contents(project: Project) -> dict[str, int]:
    return {name: count(project) for name, count in CONTENTS.items()}


@transaction.atomic
def delete_project(*, actor: Actor, project: Project, confirmation: str) -> dict[str, int]:
    """Its files stay in the store until the sweep finds that nothing refers to them."""
    require(actor, "delete", project)
    deleted = contents(project)
    if confirmation not in {project.slug, project.name}:
        listed = ", ".join(f"{count} {name}" for name, count in deleted.items())
        raise Invalid(f"This deletes {listed}. To go on, confirm with the name {project.slug}.")
    audit.record(actor, "project.deleted", project, **deleted)
    project.delete()
    return deleted
