"""Password resets. Whoever asks is not signed in, so this works under service access."""

from datetime import timedelta

from django.core import signing
from procrastinate.contrib.django import app

from accounts.access import addresses
from accounts.access.actor import Actor
from accounts.auth import passwords, signin
from accounts.errors import NotFound
from accounts.models import User
from accounts.plumbing import links, locks, mail, tokens
from accounts.plumbing.job_queue import enqueue
from accounts.plumbing.visitors import Visitor
from accounts.rls import service_access
from accounts.site_settings import limits

RESET_LIFETIME = timedelta(hours=1)
RESET_SALT = "partkeep.password-reset"
RESETS_PER_ACCOUNT, RESETS_PER_ADDRESS = (
    limits.declare(
        f"limits.reset_mails_per_{subject}",
        f"Requests for a password reset for one {subject} in an hour.",
        default=default,
        seconds=3600,
        message="There have been too many requests.",
        per_tenant=False,
    )
    for subject, default in (("account", 5), ("address", 30))
)


def request_reset(*, email: str, visitor: Visitor) -> None:
    """Queues a mail with a reset link, without revealing whether the account exists."""
    email = email.strip().lower()
    subjects = {RESETS_PER_ACCOUNT: tokens.digest(email)[:32], RESETS_PER_ADDRESS: visitor.network}
    with service_access():
        limits.spend_as_visitor(subjects)
        user = User.objects.filter(email=email).first()
        if user and (Actor.load(user.pk) or signin.is_invited(user)):
            enqueue(mail_reset, user_id=str(user.pk))


@app.task(name="mail_reset", queue="network", priority=20, retry=mail.RETRY)
def mail_reset(user_id: str) -> None:
    with service_access():
        user = User.objects.get(pk=user_id)
        link = reset_link(user)
    mail.send(user.email, "Reset your Partkeep password", "mail/reset.txt", link=link)


def reset_link(user: User) -> str:
    """A signed reset link.

    It holds the password's fingerprint, so a new password invalidates it.
    """
    signed = signing.dumps([str(user.pk), passwords.fingerprint(user)], salt=RESET_SALT)
    return links.link_to("reset", f"{tokens.RESET_PREFIX}_{signed}")


def read_reset(secret: str) -> User:
    signed = secret.removeprefix(f"{tokens.RESET_PREFIX}_")
    try:
        user_id, fingerprint = signing.loads(signed, salt=RESET_SALT, max_age=RESET_LIFETIME)
    except signing.BadSignature as error:
        raise _dead_link() from error
    with service_access():
        user = User.objects.filter(pk=user_id, is_active=True).first()
        if user is None or fingerprint != passwords.fingerprint(user):
            raise _dead_link()
        return user


def reset_password(*, secret: str, password: str, visitor: Visitor) -> None:
    """Sets the password from a reset link. No admin has seen the link, so it proves the address.

    It does not sign the user in, so an account that keeps its authenticator still needs a code.
    """
    with service_access():
        locks.hold_account(read_reset(secret).pk)
        user = read_reset(secret)
        addresses.prove(user.pk, visitor=visitor)
        passwords.store(user.pk, password)
        signin.record_for_user(user, "password.reset", visitor)


def _dead_link() -> NotFound:
    return NotFound(
        "This link has been used or has expired. Ask for a new one.", error="Link not valid"
    )
