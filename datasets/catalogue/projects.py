"""Creates, edits and deletes projects."""

from collections.abc import Callable, Sequence
from typing import Any
from uuid import UUID

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Invalid, NotFound
from accounts.models import Workspace
from accounts.models.settings import Tier
from accounts.plumbing.extensions import ExtensionPoint
from accounts.plumbing.validation import insert, validate
from accounts.rls import call
from accounts.site_settings import configuration
from datasets import signals
from datasets.models import Part, Pin, Project, Snapshot, is_original
from datasets.models.projects import (
    ADMISSION,
    PRE_LABELLING,
    PROTECTION,
    QUALITY,
    STEERING,
    AnnotatorsGet,
    PreLabelling,
)
from datasets.vocabulary import label_sets

ANNOTATORS_GET = configuration.declare(
    configuration.Key(
        "projects.annotators_get",
        "What annotators get in a new project whose creator doesn't say: file or mesh.",
        default=AnnotatorsGet.FILE.value,
        schema={"enum": AnnotatorsGet.values},
        tiers=[Tier.TENANT, Tier.PLATFORM],
    )
)


def _count_own_contents(project: Project) -> dict[str, int]:
    return {
        "parts": Part.objects.filter(is_original(), project=project).count(),
        "snapshots": Snapshot.objects.filter(project=project).count(),
        "pins": Pin.objects.filter(project=project).count(),
    }


# Functions that count what deleting a project would remove, such as `{"parts": 12}`.
CONTENT_COUNTERS = ExtensionPoint[Callable[[Project], dict[str, int]]](_count_own_contents)


def find_project(actor: Actor, slug: str) -> Project:
    if "\0" in slug:
        raise Invalid("A project's slug can't hold a NUL character.")
    if project := visible(actor, Project).filter(slug=slug).first():
        return project
    raise NotFound(f"There is no project {slug}, or you can't see it.")


def slugs_and_places(actor: Actor) -> list[tuple[UUID, str, UUID]]:
    """The id, slug and workspace of each project that the actor can see, for limiting roles."""
    return list(visible(actor, Project).values_list("pk", "slug", "workspace_id"))


def chosen_project(actor: Actor, slug: str | None) -> Project | None:
    """The project `slug` or, without a slug, the first project that the actor can see."""
    return find_project(actor, slug) if slug else visible(actor, Project).first()


@transaction.atomic
def create_project(
    *,
    actor: Actor,
    workspace: Workspace,
    slug: str,
    name: str,
    label_set: str,
    pre_labelling: str | None = None,
    annotators_get: str | None = None,
    shown_to_annotators: Sequence[str] = (),
    shows_tolerances: bool = False,
    shows_drawings: bool = False,
) -> Project:
    """Unless `pre_labelling` is given, rules pre-label a project that uses `machining`."""
    project = Project(tenant=actor.tenant, workspace=workspace, slug=slug, name=name)
    require(actor, "create", project)
    project.annotators_get = annotators_get or configuration.value_of(ANNOTATORS_GET, actor)
    project.shown_to_annotators = list(shown_to_annotators)
    project.shows_tolerances, project.shows_drawings = shows_tolerances, shows_drawings
    project.label_set = label_sets.find_or_copy(actor=actor, workspace=workspace, name=label_set)
    if pre_labelling is not None:
        project.pre_labelling = pre_labelling
        _require_classes_for_rules(project)
    elif label_set == label_sets.MACHINING and label_sets.names_features(project.label_set):
        project.pre_labelling = PreLabelling.RULES
    insert(project, taken=f"A project {slug} already exists.")
    audit.record(actor, "project.created", project, annotators_get=project.annotators_get)
    return project


@transaction.atomic
def edit_project(*, actor: Actor, project: Project, **changes: Any) -> None:
    """Changes a project's name, place in the queue, protection, limits, pre-labelling or checks."""
    require(actor, "update", project)
    if unknown := changes.keys() - {
        "name",
        *QUALITY,
        *PRE_LABELLING,
        *STEERING,
        *PROTECTION,
        *ADMISSION,
    }:
        raise Invalid(f"A project's {unknown.pop()} can't be changed.")
    # Settings are checked against each other, so read them again once no other edit is under way.
    try:
        project.refresh_from_db(from_queryset=Project.objects.select_for_update(no_key=True))
    except Project.DoesNotExist:
        raise NotFound(f"The project {project.slug} has been deleted.") from None
    old = {name: getattr(project, name) for name in changes}
    for name, value in changes.items():
        setattr(project, name, value)
    validate(project, only=list(changes))
    if "pre_labelling" in changes:
        _require_classes_for_rules(project)
    signals.project_edited.send(Project, actor=actor, project=project, changes=changes)
    project.save(update_fields=changes)
    audit.record(actor, "project.edited", project, old=old, new=changes)


def _require_classes_for_rules(project: Project) -> None:
    uses_rules = project.pre_labelling == PreLabelling.RULES
    if uses_rules and not label_sets.names_features(project.label_set):
        raise Invalid(
            f"No class of the label set {project.label_set.name} names a feature kind, so rules "
            "have nothing to label. Choose the kinds in the admin, under Label classes."
        )


def contents(project: Project) -> dict[str, int]:
    return {name: n for count in CONTENT_COUNTERS for name, n in count(project).items()}


@transaction.atomic
def delete_project(*, actor: Actor, project: Project, confirmation: str) -> dict[str, int]:
    """Deletes a project, and returns counts of what was deleted with it.

    Its files stay in the store until `files.sweeping` finds that nothing refers to them.
    """
    require(actor, "delete", project)
    deleted = contents(project)
    if confirmation not in {project.slug, project.name}:
        listed = ", ".join(f"{count} {name}" for name, count in deleted.items())
        raise Invalid(f"This deletes {listed}. To go on, confirm with the name {project.slug}.")
    audit.record(actor, "project.deleted", project, **deleted)
    call("lock_project_to_delete", project.pk)
    project.delete()
    return deleted
