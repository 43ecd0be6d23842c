"""Gives a person a role. The admin, the API and `manage.py onboard` all come here."""

from dataclasses import dataclass

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction

from accounts import audit, ranks
from accounts.actor import Actor
from accounts.errors import Denied, Invalid
from accounts.mirror import require
from accounts.models import Membership, User, Workspace
from accounts.models.roles import PLATFORM_ADMIN
from accounts.rls import call


@dataclass(frozen=True)
class Onboarded:
    user: User
    role: str


def clean_email(email: str) -> str:
    email = email.strip().lower()
    try:
        validate_email(email)
    except ValidationError as error:
        raise Invalid(f"{email!r} is not an email address.") from error
    if len(email) > 254:
        raise Invalid("An email address has at most 254 characters.")
    return email


@transaction.atomic
def onboard(
    *, actor: Actor, email: str, role: str, workspace: Workspace | None = None, name: str = ""
) -> Onboarded:
    granted = ranks.find_role(role)
    actor.require("members.team.manage", workspace.pk if workspace else None)
    user_id = call("find_or_create_user", clean_email(email), name)
    if granted.name == PLATFORM_ADMIN:
        if actor.user or workspace:
            raise Denied("A platform admin is made with `manage.py onboard`, with no workspace.")
        User.objects.filter(pk=user_id).update(is_platform_admin=True)
    else:
        place = {"user_id": user_id, "tenant": actor.tenant, "workspace": workspace}
        require(actor, "create", Membership(**place, role=granted))
        if not Membership.objects.filter(**place).update(role=granted, ended_at=None):
            Membership.objects.create(**place, role=granted)
    user = User.objects.get(pk=user_id)
    audit.record(actor, "user.onboarded", user, role=granted.name)
    return Onboarded(user, granted.name)
