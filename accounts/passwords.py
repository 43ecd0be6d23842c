"""Stores and checks passwords. A hash is readable by its owner, and under service access."""

import secrets
from uuid import UUID

from django.contrib.auth import hashers, password_validation
from django.core.exceptions import ValidationError
from django.utils import timezone

from accounts.errors import Invalid
from accounts.models import Password, Session


class Argon2Hasher(hashers.Argon2PasswordHasher):
    """Argon2id with 19 MiB. Django's 100 MiB a sign-in would dwarf a web process."""

    memory_cost = 19 * 1024
    time_cost = 2
    parallelism = 1


def generate() -> str:
    return secrets.token_urlsafe(12)


def validate(password: str) -> None:
    try:
        password_validation.validate_password(password)
    except ValidationError as error:
        raise Invalid(" ".join(error.messages)) from error


def store(user_id: UUID, password: str) -> None:
    """Set a password, and end every session that the old one opened."""
    validate(password)
    now = timezone.now()
    values = {"hash": hashers.make_password(password), "changed_at": now}
    Password.objects.update_or_create(user_id=user_id, defaults=values)
    Session.objects.filter(user_id=user_id, ended_at=None).update(ended_at=now)


def matches(user_id: UUID | None, password: str) -> bool:
    stored = Password.objects.filter(user_id=user_id).first() if user_id else None
    if stored is None:
        # Take as long as for a real account, so that timing doesn't reveal which exist.
        hashers.make_password(password)
        return False
    return hashers.check_password(password, stored.hash)
