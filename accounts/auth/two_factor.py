"""Codes from an authenticator app (TOTP), and the rule that a tenant's admins must use them."""

import base64
import secrets
from urllib.parse import quote, urlencode
from uuid import UUID

from django.db import transaction
from django.db.models import Func, Value
from django.utils.crypto import get_random_string
from django_otp.oath import TOTP

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require
from accounts.auth import sessions
from accounts.errors import Conflict, Invalid
from accounts.models import Authenticator
from accounts.models.settings import Tier
from accounts.plumbing import tokens
from accounts.plumbing.validation import insert
from accounts.site_settings import configuration

REQUIRED_OF_ADMINS = configuration.declare(
    configuration.Key(
        "security.admins_need_totp",
        "Whether admins must sign in with a code from an authenticator app.",
        default=False,
        schema={"type": "boolean"},
        tiers=[Tier.TENANT, Tier.PLATFORM],
    )
)
WRONG_CODE = "The code is wrong, or has been used already."
_RECOVERY_CODES = 10
_DIGESTS = Authenticator._meta.get_field("recovery_digests")
# Without the characters that are easily misread on paper.
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"


def new_secret() -> str:
    return base64.b32encode(secrets.token_bytes(20)).decode()


def setup_url(email: str, secret: str) -> str:
    return f"otpauth://totp/Partkeep:{quote(email)}?" + urlencode(
        {"secret": secret, "issuer": "Partkeep"}
    )


def is_required(actor: Actor) -> bool:
    is_admin = actor.in_person and perms.MEMBERS_TEAM_MANAGE in actor.permissions
    return is_admin and configuration.value_of(REQUIRED_OF_ADMINS, actor)


def is_missing(actor: Actor) -> bool:
    return not actor.has_authenticator and is_required(actor)


def use_code(user_id: UUID, code: str) -> bool:
    """Whether a TOTP code is correct. A correct code is used up, so it can't be replayed."""
    own = Authenticator.objects.filter(user_id=user_id)
    found = own.first()
    step = _step_of(found.secret, code) if found else None
    return step is not None and bool(own.filter(last_step__lt=step).update(last_step=step))


def use_recovery_code(user_id: UUID, code: str) -> bool:
    """Whether this is one of the user's recovery codes. If so, it is used up."""
    digest = _recovery_digest(code)
    own = Authenticator.objects.filter(user_id=user_id, recovery_digests__contains=[digest])
    rest = Func("recovery_digests", Value(digest), function="array_remove", output_field=_DIGESTS)
    return bool(own.update(recovery_digests=rest))


@transaction.atomic
def replace_recovery_codes(*, actor: Actor, code: str) -> list[str]:
    """Returns new recovery codes, which are shown only once. The earlier ones stop working."""
    require(actor, "update", authenticator := find(actor, Authenticator))
    _require_code(actor, code)
    codes = _new_recovery_codes(authenticator)
    authenticator.save(update_fields=["recovery_digests"])
    audit.record(actor, "recovery_codes.replaced", actor.person)
    return codes


@transaction.atomic
def turn_on(*, actor: Actor, secret: str, code: str) -> list[str]:
    """Adds an authenticator, and returns its recovery codes, which are shown only once.

    It ends the user's other sessions, which have not passed a code.
    """
    if (step := _step_of(secret, code)) is None:
        raise Invalid(WRONG_CODE)
    authenticator = Authenticator(user=actor.person, secret=secret, last_step=step)
    require(actor, "create", authenticator)
    codes = _new_recovery_codes(authenticator)
    insert(authenticator, taken="You already have an authenticator.")
    sessions.end_others(actor)
    audit.record(actor, "totp.added", actor.person)
    return codes


@transaction.atomic
def turn_off(*, actor: Actor, code: str) -> None:
    authenticator = find(actor, Authenticator)
    if is_required(actor):
        raise Conflict(f"{actor.tenant.name} requires its admins to use an authenticator.")
    _require_code(actor, code)
    authenticator.delete()
    audit.record(actor, "totp.removed", actor.person)


def _require_code(actor: Actor, code: str) -> None:
    if not (use_code(actor.person.pk, code) or use_recovery_code(actor.person.pk, code)):
        raise Invalid(WRONG_CODE)


def _new_recovery_codes(authenticator: Authenticator) -> list[str]:
    codes = [
        "-".join(get_random_string(4, _ALPHABET) for _ in range(3)) for _ in range(_RECOVERY_CODES)
    ]
    authenticator.recovery_digests = [_recovery_digest(code) for code in codes]
    return codes


def _recovery_digest(code: str) -> str:
    return tokens.digest("".join(code.lower().replace("-", " ").split()))


def _step_of(secret: str, code: str) -> int | None:
    """The TOTP time step that a code is valid for, within one step of now, or else None."""
    digits = "".join(code.split())
    if not (len(digits) == 6 and digits.isascii() and digits.isdigit()):
        return None
    totp = TOTP(base64.b32decode(secret))
    return int(totp.t()) if totp.verify(int(digits), tolerance=1) else None
