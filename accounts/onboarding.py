"""Brings a person in. The admin, the API and `manage.py onboard` all come here."""

from collections.abc import Callable
from dataclasses import dataclass
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction

from accounts import audit, invitations, memberships, passwords, ranks, supabase
from accounts.actor import Actor
from accounts.errors import Conflict, Invalid, NotFound, Throttled, Unavailable
from accounts.mirror import visible
from accounts.models import Invitation, User, Workspace
from accounts.rls import call
from accounts.validation import one_line, validate


@dataclass(frozen=True)
class View:
    """What a guest can be confined to. A later app owns views, and registers in `VIEW_FINDERS`."""

    id: UUID
    name: str
    workspace: Workspace
    # Tells someone who needs no invitation where it is.
    announce: Callable[[User], None]


VIEW_FINDERS: list[Callable[[Actor, str], View | None]] = []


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

    @property
    def change(self) -> str:
        place = f" in the workspace {self.workspace.slug}" if self.workspace else ""
        if self.previous_role == self.role:
            return f"Already {self.role}{place}."
        if self.previous_role:
            return f"Changed from {self.previous_role} to {self.role}{place}."
        return f"Added as {self.role}{place}."

    @property
    def way_in(self) -> str:
        if self.had_password:
            return "Has an account already, and keeps its password."
        if self.invitation:
            return (
                "Gets an invitation by mail."
                if self.invitation.by_mail
                else "Send them their link."
            )
        return ""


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
) -> Onboarded:
    """Someone without a password gets an invitation, or from the system `password`.

    A password that exists is never touched: the account may belong to other tenants too.
    """
    if view:
        if role != "guest" or workspace not in {None, view.workspace}:
            raise Invalid("A view confines a guest of its own workspace, and no other role.")
        workspace = view.workspace
    actor.require(memberships.MANAGES, workspace.pk if workspace else None)
    granted, email, name = ranks.find_role(role), clean_email(email), one_line(name)
    validate(User(email=email, name=name), only=["email", "name"])
    memberships.take_turn()
    user_id = call("find_or_create_user", email, name)
    _reactivate_if_allowed(actor, user_id)
    previous = memberships.give_role(actor, user_id, granted, workspace)
    user = visible(actor, User).get(pk=user_id)
    if not user.is_active:
        raise Conflict(
            f"{email} has been offboarded everywhere. Only a platform admin can undo that."
        )
    if previous != granted.name:
        action = "role.changed" if previous else "user.onboarded"
        audit.record(actor, action, user, old=previous, new=granted.name, workspace=workspace)

    if view:
        if previous not in {None, "guest"}:
            raise Conflict(f"{email} is {previous} there. Make them a guest first.")
        memberships.confine(actor, user, view.workspace, view.id)

    had_password, invitation, link = call("has_password", user_id), None, None
    already_invited = invitations.open_ones(actor).filter(user=user, workspace=workspace)
    if not had_password and password is not None:
        had_password = not _set_first_password(user_id, password)
    elif not had_password and (invite_again or not already_invited.exists()):
        invitation, link = invitations.invite(
            actor=actor,
            user=user,
            role=granted,
            workspace=workspace,
            by_mail=by_mail,
            view_name=view.name if view else "",
        )
    if view and had_password and by_mail:
        view.announce(user)
    return Onboarded(user, granted.name, workspace, previous, had_password, invitation, link)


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
    """They come back with the role that is being given now, and none of their old ones."""
    user = visible(actor, User).filter(pk=user_id, is_active=False).first()
    if user and actor.can_on_platform("users.admin.delete"):
        call("set_platform_admin", user_id, False)
        call("set_user_active", user_id, True)
        audit.record(actor, "user.reactivated", user)
