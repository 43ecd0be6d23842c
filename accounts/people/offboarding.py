"""Takes a person out of a tenant, or out of all of them, and brings them back."""

import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

from django.db import transaction
from django.db.models import Max, Q
from django.utils import timezone

from accounts import perms, supabase
from accounts.access import audit, consequences
from accounts.access.actor import Actor
from accounts.access.consequences import Section as Section
from accounts.access.mirror import visible
from accounts.errors import Conflict, Denied, Invalid, NotFound
from accounts.models import ApiKey, Invitation, Tenant, User
from accounts.models.memberships import Ending
from accounts.people import invitations, memberships, project_lists
from accounts.plumbing import locks
from accounts.plumbing.extensions import ExtensionPoint
from accounts.rls import call

# Keyed by `everywhere`.
ENDINGS = {True: Ending.DEACTIVATED, False: Ending.OFFBOARDED}


@dataclass
class Report:
    user: User
    everywhere: bool
    changed: bool = False
    tenants: dict[str, list[Section]] = field(default_factory=dict)


def _roles(actor: Actor, user: User) -> Section:
    held = memberships.of(actor, user.pk).filter(ended_at=None).select_related("workspace")
    lines = [
        f"{m.role_id} in {m.workspace.slug if m.workspace else 'every workspace'}"
        + project_lists.phrase(project_lists.slugs_of(actor, m.project_ids))
        for m in held
    ]
    return Section("Roles that end", lines)


def _keys(actor: Actor, user: User) -> Section:
    keys = visible(actor, ApiKey).filter(user=user, revoked_at=None)
    return Section("API keys that are revoked", [str(key) for key in keys])


def _invitations(actor: Actor, user: User) -> Section:
    theirs = invitations.open_ones(actor).filter(Q(invited_by=user) | Q(user=user))
    lines = [f"{each.email} as {each.role_id}" for each in theirs]
    return Section("Invitations that are revoked", lines)


# Each entry lists what a person has that may end with their access. The report keeps what did.
SECTIONS = ExtensionPoint[Callable[[Actor, User], Section]](_roles, _keys, _invitations)
# Each entry gives a section that the report shows whole, such as the files that they fetched.
BACKGROUND = ExtensionPoint[Callable[[Actor, User], Section]]()


def preview(*, actor: Actor, user: User, everywhere: bool) -> Report:
    """The report, or the refusal, that offboarding would give now."""
    with transaction.atomic():
        report = offboard(actor=actor, user=user, everywhere=everywhere)
        transaction.set_rollback(True)
    return report


@transaction.atomic
def offboard(*, actor: Actor, user: User, everywhere: bool) -> Report:
    """Ends a user's roles in the active tenant or, with `everywhere`, deactivates the user.

    It is safe to repeat. The user's submitted and approved work is kept, under their name.
    """
    user = _authorised(actor, user, everywhere)
    report = Report(user, everywhere)
    deactivates = everywhere and user.is_active
    for visit in _tenants(actor, user, everywhere):
        with visit as inside:
            report.tenants[inside.tenant.slug] = [section(inside, user) for section in SECTIONS]
            if _end_roles(inside, user, everywhere) or deactivates:
                audit.record(inside, "user.offboarded", user, everywhere=everywhere)
                report.changed = True
    if deactivates:
        call("set_user_active", user.pk, False)
    memberships.after_role_change(actor, user.pk)
    for visit in _tenants(actor, user, everywhere, among=report.tenants):
        with visit as inside:
            before = report.tenants[inside.tenant.slug]
            report.tenants[inside.tenant.slug] = [
                *consequences.ended(before, [section(inside, user) for section in SECTIONS]),
                *(section(inside, user) for section in BACKGROUND),
            ]
    return report


@transaction.atomic
def reinstate(*, actor: Actor, user: User, everywhere: bool) -> bool:
    """Restores the roles that `offboard` ended with the same `everywhere`.

    Returns whether anything changed. Nothing else that ended with the roles comes back.
    """
    if supabase.is_configured():
        # Its tokens date a sign-in in whole seconds. One that follows this must not seem to be from
        # before an offboarding in the same second.
        time.sleep(1 - time.time() % 1)
    user = _authorised(actor, user, everywhere)
    if not (everywhere or user.is_active):
        raise Conflict(
            f"{user.email} has been offboarded everywhere, so reinstate them everywhere."
        )
    if everywhere and user.is_active:
        return False
    if everywhere:
        call("set_user_active", user.pk, True)
    changed = False
    for visit in _tenants(actor, user, everywhere):
        with visit as inside:
            if _restore_roles(inside, user, everywhere) or everywhere:
                audit.record(inside, "user.reinstated", user, everywhere=everywhere)
                changed = True
    memberships.after_role_change(actor, user.pk)
    return changed


def _end_roles(actor: Actor, user: User, everywhere: bool) -> int:
    held = memberships.of(actor, user.pk)
    if not everywhere:
        # Otherwise reinstating the user everywhere would undo this tenant's own offboarding.
        held.filter(ending=Ending.DEACTIVATED).update(ending=Ending.OFFBOARDED)
    now = timezone.now()
    withdrawn = invitations.unanswered(actor, user.pk).update(revoked_at=now)
    return withdrawn + held.filter(ended_at=None).update(ended_at=now, ending=ENDINGS[everywhere])


def _restore_roles(actor: Actor, user: User, everywhere: bool) -> int:
    """Restores the roles that the latest offboarding ended, and returns how many.

    Roles from an earlier offboarding, which were not restored when the user returned, stay ended.
    """
    ended = memberships.of(actor, user.pk).filter(ending=ENDINGS[everywhere])
    latest = ended.aggregate(at=Max("ended_at"))["at"]
    return ended.filter(ended_at=latest).update(ended_at=None, ending="")


def _authorised(actor: Actor, user: User, everywhere: bool) -> User:
    """Checks the actor's right to offboard or reinstate, takes the locks, and reloads the user."""
    if everywhere:
        actor.require_on_platform(perms.USERS_ADMIN_DELETE)
    else:
        actor.require(perms.TENANT_ADMIN_MANAGE, None)
    actor.require(perms.MEMBERS_TEAM_MANAGE, None)
    if user.pk == actor.user_id:
        raise Invalid("You can't offboard or reinstate yourself. Ask another admin.")
    if everywhere:
        # This lock stops the user accepting an invitation, so the list of tenants stays complete.
        locks.hold_account(user.pk)
        memberships.lock_roles(actor.tenant.pk, *call("tenants_joined", user.pk))
        return visible(actor, User).get(pk=user.pk)
    memberships.lock_roles(actor.tenant.pk)
    user = invitations.find_person(actor, user.pk)
    if user.is_platform_admin and user.is_active:
        message = f"{user.email} is a platform admin, and can be offboarded only everywhere."
        raise (
            Conflict(message)
            if actor.is_platform_admin
            else Denied(message, permission=perms.USERS_ADMIN_DELETE)
        )
    was_invited = visible(actor, Invitation).filter(user_id=user.pk).exists()
    if not (was_invited or memberships.of(actor, user.pk).exists()):
        raise NotFound(
            f"{user.email} has never been in {actor.tenant.slug}.", error="User not found"
        )
    memberships.require_authority_over_member(actor, user.pk, None)
    return user


def _tenants(
    actor: Actor, user: User, everywhere: bool, among: Collection[str] = ()
) -> list[AbstractContextManager[Actor]]:
    """A context manager for each tenant affected, which yields the actor in that tenant.

    `among` gives the tenants' slugs, if they are known already.
    """
    if not everywhere:
        return [nullcontext(actor)]
    which = (
        Q(slug__in=list(among))
        if among
        else Q(pk__in=call("tenants_joined", user.pk) or [actor.tenant.pk])
    )
    return [actor.visiting(tenant) for tenant in visible(actor, Tenant).filter(which)]
