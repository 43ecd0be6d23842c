"""Tenants and workspaces."""

from django.db import IntegrityError, transaction

from accounts import signals
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Conflict, Denied, Invalid, NotFound
from accounts.models import Membership, Tenant, Workspace
from accounts.models.tenancy import DEFAULT_TENANT, FIRST_WORKSPACE
from accounts.people import memberships
from accounts.plumbing import locks
from accounts.plumbing.validation import insert, validate
from accounts.supabase import sync


@transaction.atomic
def create_tenant(*, actor: Actor, slug: str, name: str = "") -> Tenant:
    tenant = Tenant(slug=slug, name=name or slug)
    require(actor, "create", tenant)
    insert(tenant, taken=f"A tenant {slug} already exists.")
    audit.record(actor, "tenant.created", tenant)
    with actor.visiting(tenant) as inside:
        create_workspace(actor=inside, slug=FIRST_WORKSPACE, name="Main")
    return tenant


@transaction.atomic
def create_workspace(*, actor: Actor, slug: str, name: str = "") -> Workspace:
    workspace = Workspace(tenant=actor.tenant, slug=slug, name=name or slug)
    require(actor, "create", workspace)
    insert(workspace, taken=f"A workspace {slug} already exists.")
    audit.record(actor, "workspace.created", workspace)
    if actor.tenant.slug == DEFAULT_TENANT:
        sync.request_sync_of_workspace_members()
    return workspace


@transaction.atomic
def rename_workspace(*, actor: Actor, workspace: Workspace, name: str) -> None:
    require(actor, "update", workspace)
    old, workspace.name = workspace.name, name
    validate(workspace)
    workspace.save(update_fields=["name"])
    audit.record(actor, "workspace.edited", workspace, old=old, new=name)


@transaction.atomic
def delete_workspace(*, actor: Actor, workspace: Workspace) -> None:
    """Deletes a workspace that has no projects, with its memberships, settings and label sets."""
    require(actor, "delete", workspace)
    locks.hold(f"workspaces {actor.tenant.pk}")
    if visible(actor, Workspace).count() == 1:
        raise Conflict("A tenant needs at least one workspace.")
    members = list(Membership.objects.filter(workspace=workspace).values_list("user_id", flat=True))
    audit.record(actor, "workspace.deleted", workspace)
    signals.workspace_deleted.send(Workspace, workspace=workspace)
    try:
        with transaction.atomic():
            Workspace.objects.filter(pk=workspace.pk).delete()
    except IntegrityError as error:
        raise Conflict(
            f"The workspace {workspace.slug} has projects. Delete those first."
        ) from error
    for user_id in members:
        memberships.after_role_change(actor, user_id)
    if actor.tenant.slug == DEFAULT_TENANT:
        sync.request_sync_of_workspace_members()


def find_workspace(actor: Actor, reference: str) -> Workspace:
    """Finds a visible workspace by slug or id."""
    workspaces = list(visible(actor, Workspace))
    for workspace in workspaces:
        if reference in {workspace.slug, str(workspace.pk)}:
            return workspace
    known = ", ".join(workspace.slug for workspace in workspaces)
    raise NotFound(f"There is no workspace {reference}. The workspaces are: {known}.")


def choose_workspace(actor: Actor, reference: str | None, permission: str) -> Workspace:
    """The named workspace, or else the only one where the actor holds `permission`, or `main`."""
    if reference:
        return find_workspace(actor, reference)
    choices = list(visible(actor, Workspace).filter(pk__in=actor.workspaces_with(permission)))
    if not choices:
        raise Denied(permission=permission)
    for workspace in choices:
        if len(choices) == 1 or workspace.slug == FIRST_WORKSPACE:
            return workspace
    raise Invalid(f"Name a workspace: {', '.join(each.slug for each in choices)}.")
