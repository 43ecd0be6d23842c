"""Tenants and workspaces."""

from django.apps import apps
from django.db import IntegrityError, transaction
from django.db.models import Count, Model, Value

from accounts import signals
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Conflict, Denied, Invalid, NotFound
from accounts.models import AuditEvent, Membership, Tenant, Workspace
from accounts.models.tenancy import DEFAULT_TENANT, FIRST_WORKSPACE
from accounts.people import memberships
from accounts.plumbing import locks
from accounts.plumbing.validation import insert, validate
from accounts.rls import Reference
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
    locks.hold(f"workspaces {actor.tenant.pk}")
    old, workspace.name = find(actor, Workspace, pk=workspace.pk).name, name
    validate(workspace)
    workspace.save(update_fields=["name"])
    audit.record(actor, "workspace.edited", workspace, old=old, new=name)


def contents(actor: Actor, workspace: Workspace) -> dict[str, int]:
    """Counts the workspace's rows that the actor can see, by kind. The audit log outlives it."""
    first, *rest = (
        visible(actor, model)
        .filter(workspace=workspace)
        .order_by()
        .values_list(Value(str(model._meta.verbose_name_plural)))
        .annotate(count=Count("*"))
        for model in _tables_with_workspaces()
        if model is not AuditEvent
    )
    return {kind: count for kind, count in sorted(first.union(*rest, all=True)) if count}


def _tables_with_workspaces() -> list[type[Model]]:
    return [
        model
        for model in apps.get_models()
        if any(field.name == "workspace" for field in model._meta.concrete_fields)
    ]


def kinds_that_block_deletion() -> list[str]:
    return [
        str(model._meta.verbose_name_plural)
        for model in _tables_with_workspaces()
        for rule in model._meta.constraints
        if isinstance(rule, Reference)
        and rule.table == Workspace._meta.db_table
        and "RESTRICT" in rule.actions
    ]


@transaction.atomic
def delete_workspace(*, actor: Actor, workspace: Workspace) -> None:
    """Deletes a workspace that has no projects or orders. Its audit row counts what goes too."""
    require(actor, "delete", workspace)
    locks.hold(f"workspaces {actor.tenant.pk}")
    if visible(actor, Workspace).count() == 1:
        raise Conflict("A tenant needs at least one workspace.")
    members = list(Membership.objects.filter(workspace=workspace).values_list("user_id", flat=True))
    held = contents(actor, workspace)
    audit.record(actor, "workspace.deleted", workspace, **held)
    signals.workspace_deleted.send(Workspace, workspace=workspace)
    try:
        with transaction.atomic():
            Workspace.objects.filter(pk=workspace.pk).delete()
    except IntegrityError as error:
        # An API key may be unable to see the rows that stand in the way.
        kinds = kinds_that_block_deletion()
        found = " and ".join(kind for kind in kinds if kind in held) or " or ".join(kinds)
        raise Conflict(
            f"The workspace {workspace.slug} has {found}. Delete those first."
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
