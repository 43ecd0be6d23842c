"""The lists of projects that roles are limited to. `datasets` adds to `PROJECT_SOURCES`."""

from collections.abc import Callable, Collection
from uuid import UUID

from accounts.access.actor import Actor
from accounts.errors import Invalid
from accounts.models import Role, Workspace
from accounts.models.memberships import NEVER_LIMITED
from accounts.plumbing.extensions import ExtensionPoint

# Functions that give the id, slug and workspace of each project that an actor can see.
PROJECT_SOURCES = ExtensionPoint[Callable[[Actor], list[tuple[UUID, str, UUID]]]]()


def known(actor: Actor) -> list[tuple[UUID, str, UUID]]:
    return [project for source in PROJECT_SOURCES for project in source(actor)]


def resolve(
    actor: Actor, slugs: Collection[str] | None, role: Role, workspace: Workspace | None
) -> list[UUID] | None:
    """The sorted ids of these projects, for a role in `workspace` or the tenant. None means all."""
    if slugs is None:
        return None
    if not slugs:
        raise Invalid(
            "The list of projects is empty. Name a project, or leave the list out for all."
        )
    if role.name in NEVER_LIMITED:
        raise Invalid(
            f"{role.name} can't be limited to projects, because an admin manages everyone's roles."
        )
    by_slug = {slug: (pk, place) for pk, slug, place in known(actor)}
    for slug in slugs:
        if slug not in by_slug:
            raise Invalid(f"There is no project {slug[:60]!r}, or you can't see it.")
        if workspace and by_slug[slug][1] != workspace.pk:
            raise Invalid(f"The project {slug} is not in the workspace {workspace.slug}.")
    return sorted({by_slug[slug][0] for slug in slugs})


def slugs_of(actor: Actor, ids: Collection[UUID] | None) -> list[str] | None:
    """Leaves out projects that have been deleted, or that the actor can't see."""
    if ids is None:
        return None
    if "project slugs" not in actor.cache:
        actor.cache["project slugs"] = {pk: slug for pk, slug, _ in known(actor)}
    slugs = actor.cache["project slugs"]
    return sorted(slugs[pk] for pk in ids if pk in slugs)


def phrase(slugs: Collection[str] | None) -> str:
    """Follows the name of a role and its place. It is empty for a role that is not limited."""
    if slugs is None:
        return ""
    return f", only in {', '.join(slugs)}" if slugs else ", in no project that you can see"


def parse(text: str) -> list[str] | None:
    """Reads slugs that were typed with commas, semicolons or spaces between them."""
    return (
        text.replace(",", " ").replace(";", " ").replace("|", " ").split() if text.strip() else None
    )
