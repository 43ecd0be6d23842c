"""Creates tenants and workspaces."""

from dataclasses import replace

from django.db import transaction

from accounts import audit
from accounts.actor import Actor
from accounts.errors import Invalid, NotFound
from accounts.mirror import require, visible
from accounts.models import Tenant, Workspace
from accounts.models.tenancy import FIRST_WORKSPACE
from accounts.rls import acting_as
from accounts.validation import insert


@transaction.atomic
def create_tenant(*, actor: Actor, slug: str, name: str = "") -> Tenant:
    tenant = Tenant(slug=slug, name=name or slug)
    require(actor, "create", tenant)
    insert(tenant, taken=f"A tenant {slug} already exists.")
    audit.record(actor, "tenant.created", tenant)
    inside = replace(actor, tenant=tenant, workspace_ids=(), settings={})
    with acting_as(inside):
        create_workspace(actor=inside, slug=FIRST_WORKSPACE, name="Main")
    return tenant


@transaction.atomic
def create_workspace(*, actor: Actor, slug: str, name: str = "") -> Workspace:
    workspace = Workspace(tenant=actor.tenant, slug=slug, name=name or slug)
    require(actor, "create", workspace)
    insert(workspace, taken=f"A workspace {slug} already exists.")
    audit.record(actor, "workspace.created", workspace)
    return workspace


def find_workspace(actor: Actor, reference: str) -> Workspace:
    """By slug or id."""
    workspaces = list(visible(actor, Workspace))
    for workspace in workspaces:
        if reference in {workspace.slug, str(workspace.pk)}:
            return workspace
    known = ", ".join(workspace.slug for workspace in workspaces)
    raise NotFound(f"There is no workspace {reference}. The workspaces are: {known}.")


def choose_workspace(actor: Actor, reference: str | None, permission: str) -> Workspace:
    """The one named. Otherwise the only one where the actor holds `permission`, or `main`."""
    if reference:
        return find_workspace(actor, reference)
    choices = list(visible(actor, Workspace).filter(pk__in=actor.workspaces_with(permission)))
    for workspace in choices:
        if len(choices) == 1 or workspace.slug == FIRST_WORKSPACE:
            return workspace
    raise Invalid(f"Name a workspace: {', '.join(each.slug for each in choices)}.")
