from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounts.models.base import Record
from accounts.models.memberships import WITHIN_RANK, administers
from accounts.models.roles import Role
from accounts.models.tenancy import Tenant, Workspace
from accounts.models.users import User
from accounts.rls import Policy, Reference, all_of, is_caller

INVITES = administers("members.team.manage")


def still_open() -> Q:
    return Q(accepted_at=None, revoked_at=None, expires_at__gt=timezone.now())


class Invitation(Record):
    """A single-use link with which someone who has no password sets one."""

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+")
    role = models.ForeignKey(Role, models.DO_NOTHING, related_name="+", db_index=False)
    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+")
    workspace = models.ForeignKey(Workspace, models.DO_NOTHING, related_name="+", null=True)
    invited_by = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True)
    view_name = models.CharField(max_length=200, blank=True)
    by_mail = models.BooleanField(help_text="Otherwise the link was shown to whoever invited them.")
    digest = models.CharField(max_length=64, blank=True)
    mailed_at = models.DateTimeField(null=True)
    expires_at = models.DateTimeField()
    accepted_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(
                INVITES,
                columns=[
                    *("id", "created_at", "user_id", "role_id", "tenant_id", "workspace_id"),
                    *("invited_by_id", "by_mail", "mailed_at", "expires_at", "accepted_at"),
                    *("revoked_at", "view_name"),
                ],
            ),
            Policy.create(
                all_of(
                    INVITES,
                    is_caller("invited_by_id"),
                    WITHIN_RANK,
                    # A mailed link is trusted more, so its maker must not know its secret.
                    "NOT by_mail OR digest = ''",
                )
            ),
            Policy.update(
                INVITES, check=all_of(INVITES, "revoked_at IS NOT NULL"), columns=["revoked_at"]
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Invitation as {self.role_id}, of {self.created_at:%Y-%m-%d}"

    @property
    def state(self) -> str:
        if self.accepted_at or self.revoked_at:
            return "accepted" if self.accepted_at else "revoked"
        if self.expires_at <= timezone.now():
            return "expired"
        return "waiting to be mailed" if self.by_mail and not self.mailed_at else "open"
