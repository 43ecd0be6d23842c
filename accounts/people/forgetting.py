"""Replaces an offboarded person with a pseudonym. `sql/identity.sql` does the rewriting."""

from django.db import transaction

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Denied
from accounts.models import User
from accounts.people import memberships
from accounts.plumbing import locks
from accounts.rls import call


@transaction.atomic
def forget(*, actor: Actor, user: User) -> str:
    """Removes a person's name, addresses and photos for good, and returns their pseudonym.

    Their labels and history stay. A job deletes their Supabase accounts, with any phone number.
    """
    actor.require(perms.TENANT_ADMIN_MANAGE, None)
    if not (actor.in_person and call("may_forget", user.pk)):
        message = "Only a platform admin, signed in as a person, can forget this person."
        raise Denied(message, permission=perms.USERS_ADMIN_DELETE)
    locks.hold_account(user.pk)
    memberships.lock_roles(actor.tenant.pk)
    pseudonym: str = call("forget_person", user.pk)
    if user.email != pseudonym:
        audit.record(actor, "user.forgotten", User(pk=user.pk, email=pseudonym))
    return pseudonym
