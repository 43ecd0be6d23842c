from typing import ClassVar

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import models
from django.db.models.functions import Lower
from django.utils import timezone

from accounts import perms
from accounts.models.base import Record
from accounts.rls import IN_PERSON, Policy, Trigger, all_of, any_of, holds_on_platform, is_caller


class User(Record, AbstractBaseUser):
    """One account per email address, across tenants. Users are forgotten, never deleted."""

    # Colleagues read this row, so the hash is in `Password` and sign-ins are in `Session`.
    password = None  # type: ignore[assignment]
    last_login = None

    email = models.EmailField(unique=True)
    name = models.CharField(max_length=200, blank=True)
    pronouns = models.CharField(max_length=40, blank=True, default="", db_default="")
    is_active = models.BooleanField(default=True)
    is_platform_admin = models.BooleanField(default=False)
    # Defaults to proved, as only trusted code creates users through the ORM. Invitations use the
    # SQL function `find_or_create_user`, which leaves this NULL.
    address_proved_at = models.DateTimeField(
        null=True,
        default=timezone.now,
        help_text="Until then, the account may belong to an admin who was shown its link.",
    )
    home_tenant = models.ForeignKey(
        "accounts.Tenant",
        models.DO_NOTHING,
        null=True,
        related_name="+",
        db_index=False,
        help_text="Where sign-ins start, for an account that joined a tenant before its address "
        "was proved. That tenant may be an impostor's choice, and this one is the owner's.",
    )
    forgotten_at = models.DateTimeField(
        null=True, blank=True, help_text="Since then, the name and address are a pseudonym."
    )

    objects: ClassVar[models.Manager["User"]] = models.Manager()

    USERNAME_FIELD = "email"

    class Meta:
        verbose_name = "person"
        verbose_name_plural = "people"
        ordering = ["email"]
        constraints = [
            models.CheckConstraint(condition=models.Q(email=Lower("email")), name="email_lower"),
            models.CheckConstraint(
                condition=models.Q(forgotten_at=None) | models.Q(is_active=False),
                name="forgotten_stays_inactive",
            ),
            Policy.read(
                any_of(
                    is_caller("id"),
                    holds_on_platform(perms.MEMBERS_TEAM_MANAGE),
                    """id IN (
                        SELECT user_id FROM workspace_people(
                            workspaces_with('annotations.team.read')
                            || workspaces_with('members.team.manage')
                            || workspaces_with('roles.team.assign')
                        )
                    )""",
                )
            ),
            Policy.update(all_of(is_caller("id"), IN_PERSON), columns=["name", "pronouns"]),
            Policy.service("SELECT", "INSERT", "UPDATE"),
            Trigger(
                name="platform_keeps_an_admin",
                event="AFTER UPDATE OF is_active, is_platform_admin",
                when="OLD.is_platform_admin AND OLD.is_active",
                function="keep_a_platform_admin",
            ),
        ]

    def __str__(self) -> str:
        return self.email

    def has_usable_password(self) -> bool:
        """False, to hide the Django admin's change-password link. The account page has its own."""
        return False


def when_forgotten(function: str) -> Trigger:
    """Runs an app's SQL function, with the user as `NEW`, while a person is being forgotten."""
    return Trigger(
        name=function,
        on="accounts_user",
        event="AFTER UPDATE OF forgotten_at",
        when="current_setting('partkeep.forgetting', true) <> ''",
        function=function,
    )
