"""Brings a person in. The admin, the API and `manage.py onboard` all come here."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.utils import timezone

from accounts import perms, supabase
from accounts.access import addresses, audit, ranks
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.auth import passwords
from accounts.errors import Conflict, Invalid, NotFound, Throttled, Unavailable
from accounts.models import Invitation, Role, User, Workspace
from accounts.models.invitations import still_open
from accounts.models.memberships import InviterReach
from accounts.people import invitations, memberships, project_lists
from accounts.plumbing import locks
from accounts.plumbing.extensions import ExtensionPoint
from accounts.plumbing.validation import one_line, validate
from accounts.rls import call


@dataclass(frozen=True)
class View:
    """A saved view that a guest can be confined to. `sharing` adds a finder to `VIEW_FINDERS`."""

    id: UUID
    name: str
    workspace: Workspace
    # Mails the view's link to a user who needs no invitation.
    announce: Callable[[User], None]
    description: str = ""


VIEW_FIELDS = ("view_id", "view_name", "view_description")
VIEW_FINDERS = ExtensionPoint[Callable[[Actor, str], View | None]]()


def find_view(actor: Actor, reference: str) -> View:
    for find in VIEW_FINDERS:
        if view := find(actor, reference):
            return view
    raise NotFound("There is no such view, or you can't see it.")


@dataclass(frozen=True)
class Onboarded:
    user: User
    role: str
    workspace: Workspace | None
    previous_role: str | None
    had_password: bool
    invitation: Invitation | None = None
    link: str | None = None
    # False if the role is only offered. `previous_role` is then the role that was offered before.
    is_held: bool = True
    # The slugs of the only projects in which the role holds, and in which the previous one did.
    projects: list[str] | None = None
    previous_projects: list[str] | None = None

    @property
    def change(self) -> str:
        place = f" in the workspace {self.workspace.slug}" if self.workspace else ""
        place += project_lists.phrase(self.projects)
        is_relimited = self.previous_role and self.previous_projects != self.projects
        if is_relimited and self.projects is None:
            place += ", in every project"
        if not self.is_held:
            is_new = self.invitation or self.previous_role != self.role or is_relimited
            return f"{'Invited' if is_new else 'Already invited'} as {self.role}{place}."
        if self.previous_role == self.role:
            return f"{'Now' if is_relimited else 'Already'} {self.role}{place}."
        if self.previous_role:
            return f"Changed from {self.previous_role} to {self.role}{place}."
        return f"Added as {self.role}{place}."

    @property
    def way_in(self) -> str:
        said = ["Has an account already, and keeps its password."] if self.had_password else []
        if self.invitation:
            by_mail = self.invitation.by_mail
            said.append("Gets an invitation by mail." if by_mail else "Send them their link.")
        return " ".join(said)


def clean_email(email: str) -> str:
    email = email.strip().lower()
    try:
        validate_email(email)
    except ValidationError as error:
        raise Invalid(f"{email[:100]!r} is not an email address.") from error
    return email


@transaction.atomic
def onboard(
    *,
    actor: Actor,
    email: str,
    role: str,
    workspace: Workspace | None = None,
    name: str = "",
    by_mail: bool = True,
    invite_again: bool = True,
    password: str | None = None,
    view: View | None = None,
    projects: Collection[str] | None = None,
) -> Onboarded:
    """Invites a person to a role, or gives it at once where `sql/invitations.sql` allows that.

    The system actor can instead give a new account `password` and its role together. An existing
    password is never changed, because the account may belong to other tenants too. With `projects`,
    a list of slugs, the role holds in those only.
    """
    if view:
        if role != "guest" or workspace not in {None, view.workspace}:
            raise Invalid("Only a guest of the view's own workspace can be confined to a view.")
        workspace = view.workspace
    place = workspace.pk if workspace else None
    actor.require(perms.MEMBERS_TEAM_MANAGE, place)
    granted, email, name = ranks.find_role(role), clean_email(email), one_line(name)
    validate(User(email=email, name=name), only=["email", "name"])
    memberships.require_grantable(actor, granted, workspace)
    project_ids = project_lists.resolve(actor, projects, granted, workspace)
    if password is None:
        memberships.lock_roles(actor.tenant.pk)
    user_id = call("find_or_create_user", email, name)
    if password is not None:
        locks.hold_account(user_id)
        memberships.lock_roles(actor.tenant.pk)
    _reactivate_if_allowed(actor, user_id)
    user = visible(actor, User).filter(pk=user_id).first() or User(user_id, email=email, name=name)
    if not user.is_active:
        raise Conflict(
            f"{email} has been offboarded everywhere. Only a platform admin can undo that."
        )

    had_password = call("has_password", user_id)
    listed = memberships.projects_held(actor, user_id, workspace)

    def outcome(*values: Any) -> Onboarded:
        return replace(
            Onboarded(user, granted.name, workspace, *values),
            projects=project_lists.slugs_of(actor, project_ids),
            previous_projects=project_lists.slugs_of(actor, listed),
        )

    if password is not None and not had_password and actor.user is None:
        addresses.prove(user_id, joining=actor.tenant)
        previous = _give(actor, user, granted, workspace, view, project_ids)
        invitations.unanswered(actor, user_id).filter(workspace=workspace).update(
            revoked_at=timezone.now()
        )
        had_password = not _set_first_password(user_id, password)
        return outcome(previous, had_password)

    offers = invitations.unanswered(actor, user_id).filter(workspace=workspace).order_by("id")
    view_fields: dict[str, Any] = (
        {"view_id": view.id, "view_name": view.name, "view_description": view.description}
        if view
        else {}
    )
    is_held = ranks.needs_no_invitation(actor, user_id, granted, place)
    if view and not user.address_proved_at:
        # A view gives access to parts. The account may be held by whoever has the scoped API key
        # that invited it, and that key may not cover parts, so require a new invitation.
        held = memberships.of(actor, user_id).filter(workspace=workspace)
        is_held = is_held and not held.filter(inviter_reach=InviterReach.ROLE).exists()
    if is_held:
        previous = _give(actor, user, granted, workspace, view, project_ids)
        if had_password or user.address_proved_at:
            if view and by_mail:
                view.announce(user)
            return outcome(previous, had_password)
    else:
        memberships.require_authority_over_member(actor, user_id, workspace)
        if view:
            _require_confinable(actor, user, view)
        previous, listed = offers.values_list("role", "project_ids").last() or (None, None)
        if previous:
            memberships.record_limit(actor, user, workspace, listed, project_ids)
        if previous not in {None, granted.name}:
            audit.record(
                actor, "role.changed", user, old=previous, new=granted.name, workspace=workspace
            )
    if not view and previous == granted.name and (confined := offers.exclude(view_id=None).last()):
        # A repeated invitation stays confined to the same view.
        view_fields = {name: getattr(confined, name) for name in VIEW_FIELDS}
    outdated = invitations.lower_offers(offers, granted, project_ids=project_ids, **view_fields)
    invitation, link = None, None
    if invite_again or not offers.filter(still_open()).exclude(pk__in=outdated).exists():
        invitation, link = invitations.invite(
            actor=actor,
            user=user,
            role=granted,
            workspace=workspace,
            by_mail=by_mail,
            project_ids=project_ids,
            **view_fields,
        )
    invitations.revoke_outdated(outdated)
    kept = had_password and password is not None
    return outcome(previous, kept, invitation, link, is_held)


def _give(
    actor: Actor,
    user: User,
    role: Role,
    workspace: Workspace | None,
    view: View | None,
    project_ids: list[UUID] | None,
) -> str | None:
    previous = memberships.give_role(actor, user.pk, role, workspace, project_ids)
    if previous != role.name:
        action = "role.changed" if previous else "user.onboarded"
        audit.record(actor, action, user, old=previous, new=role.name, workspace=workspace)
    if view:
        if previous not in {None, "guest"}:
            raise Conflict(f"{user.email} is {previous} there. Make them a guest first.")
        memberships.confine(actor, user, view.workspace, view.id)
    return previous


def _require_confinable(actor: Actor, user: User, view: View) -> None:
    held = memberships.of(actor, user.pk).filter(ended_at=None)
    if held.exclude(role="guest").exists():
        raise Conflict(f"{user.email} has another role here, so can't be confined to {view.name}.")


def _set_first_password(user_id: UUID, password: str) -> bool:
    try:
        with transaction.atomic():
            return passwords.store(user_id, password, replace=False)
    except (Unavailable, Throttled, Conflict):
        if not supabase.is_configured():
            raise
        # The sync creates the account from this hash once Supabase answers.
        passwords.store_here(user_id, password)
        return True


def _reactivate_if_allowed(actor: Actor, user_id: UUID) -> None:
    """Reactivates a deactivated user, if the actor may. Their old roles are not restored."""
    user = visible(actor, User).filter(pk=user_id, is_active=False).first()
    if user and actor.can_on_platform(perms.USERS_ADMIN_DELETE):
        call("set_platform_admin", user_id, False)
        call("set_user_active", user_id, True)
        audit.record(actor, "user.reactivated", user)
