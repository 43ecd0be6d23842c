"""Lets a person change their email address, by proving the new one while the old one is told."""

from django.db import transaction

from accounts import supabase
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.auth import passwords, sessions
from accounts.errors import Conflict, Invalid
from accounts.models import AddressChange, Password
from accounts.people import address_mail, profiles
from accounts.people.onboarding import clean_email
from accounts.plumbing import mail, tokens
from accounts.plumbing.job_queue import enqueue
from accounts.plumbing.validation import validate
from accounts.plumbing.visitors import Visitor
from accounts.rls import call_for_rows
from accounts.site_settings import limits
from accounts.supabase import adapter

_TAKEN = "Another account has this address, or an invitation has been made for it."


def request_change(*, actor: Actor, email: str, password: str) -> AddressChange:
    """Mails a link to the new address. It doesn't reveal whether another account has it."""
    user = actor.person
    change = AddressChange(user=user, old_email=user.email, new_email=clean_email(email))
    require(actor, "create", change)
    validate(change, only=["new_email"])
    if not mail.is_configured():
        raise Conflict("This site sends no mail, so it can't prove a new address.")
    if not user.address_proved_at:
        raise Conflict("Prove your present address first: sign out, and reset your password.")
    if change.new_email == user.email:
        raise Invalid("That is your address already.")
    if change.new_email.endswith(".invalid"):
        raise Invalid("No mail can reach that address.")
    limits.spend(actor, profiles.GUESSES)
    stored = visible(actor, Password).first() or Password()
    passwords.require_own(stored, user.email, password, Visitor(actor.address))
    with transaction.atomic():
        change.save(force_insert=True)
        enqueue(address_mail.mail_address_link, change_id=str(change.pk))
        audit.record(actor, "user.address_change_requested", user)
    return change


@transaction.atomic
def confirm_change(*, actor: Actor, secret: str) -> str:
    """Changes the address by its link, ends the other sessions, and returns the new address.

    Only the signed-in account can use its link. Otherwise someone could send the link to a
    stranger, whose click would put that stranger's address on the sender's account.
    """
    require(actor, "update", user := actor.person)
    change_id = tokens.row_named_by(tokens.ADDRESS_PREFIX, secret)
    [(email, sub)] = call_for_rows("confirm_address_change", change_id, secret.replace("\0", ""))
    sessions.end_others(actor)
    audit.record(actor, "user.address_changed", user, old=user.email, new=email)
    enqueue(address_mail.mail_address_changed, change_id=str(change_id))
    # Last, because a change that has reached Supabase can't be rolled back.
    if sub and supabase.is_configured():
        if (other := adapter.find_account(email)) and other.sub != sub:
            raise Conflict(_TAKEN)
        adapter.update_account(sub, email=email, email_confirm=True)
    user.email = email
    return str(email)
