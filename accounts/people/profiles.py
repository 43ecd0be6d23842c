"""What people change about their own account."""

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require
from accounts.auth import passwords, sessions
from accounts.models import Password
from accounts.plumbing.validation import one_line, validate
from accounts.plumbing.visitors import Visitor
from accounts.site_settings import limits

# Someone who finds an open laptop should not get to guess its password or codes for long.
GUESSES = limits.declare(
    "limits.account_checks_per_5_minutes",
    "Tries at one's own password or code on the account pages.",
    default=10,
    seconds=300,
    message="That was too many tries.",
    per_tenant=False,
)


@transaction.atomic
def rename(*, actor: Actor, name: str) -> None:
    user = actor.person
    require(actor, "update", user)
    old, user.name = user.name, one_line(name)
    validate(user, only=["name"])
    user.save(update_fields=["name"])
    audit.record(actor, "user.renamed", user, old=old, new=user.name)


@transaction.atomic
def edit(*, actor: Actor, name: str | None = None, pronouns: str | None = None) -> None:
    """Changes the actor's name or pronouns. An argument that is None changes nothing."""
    user = actor.person
    require(actor, "update", user)
    if name is not None and name != user.name:
        rename(actor=actor, name=name)
    if pronouns is not None:
        user.pronouns = one_line(pronouns)
        validate(user, only=["pronouns"])
        user.save(update_fields=["pronouns"])


@transaction.atomic
def change_password(*, actor: Actor, current: str, new: str, code: str = "") -> None:
    """Changes the actor's password, and ends their other sessions.

    `code` is needed if the Supabase account has a second factor.
    """
    visitor = Visitor(actor.address)
    passwords.change_own(find(actor, Password), actor.person.email, current, new, visitor, code)
    sessions.end_others(actor)
    audit.record(actor, "password.changed", actor.person)
