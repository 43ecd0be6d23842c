from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounts import perms
from accounts.models.base import Record
from accounts.models.credentials import KEY_IS_NOTED, made_by_key_field
from accounts.models.endings import Endings, Fate
from accounts.models.memberships import (
    ADMINISTERS_MEMBERS,
    WITHIN_RANK,
    InviterReach,
    administers,
    admins_are_not_limited,
    project_ids_field,
)
from accounts.models.roles import Role
from accounts.models.tenancy import Tenant, Workspace
from accounts.models.users import User
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger, all_of, any_of, is_caller

INVITES = administers(perms.MEMBERS_TEAM_MANAGE)
# An inviter who is shown the link could use it, so the invitation's role, view and `inviter_reach`
# must be within what the inviter's own credential allows.
MAY_SEE_LINK = all_of(
    "role_within_scopes(role_id)",
    "view_id IS NULL OR in_scope('parts.team.read')",
    "inviter_reach = 'role' OR in_scope('*')",
    "inviter_reach <> 'tenant' OR tenant_id = (SELECT tenant_with('members.team.manage'))",
)

UNANSWERED = Q(accepted_at=None, revoked_at=None)


def still_open() -> Q:
    return UNANSWERED & Q(expires_at__gt=timezone.now())


class Invitation(Record):
    """The offer of a role. The user does not hold the role until they accept."""

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+")
    # The email and name as the inviter typed them, since the tenant can't read the user's row yet.
    email = models.CharField(max_length=254, default="")
    name = models.CharField(max_length=200, blank=True)
    role = models.ForeignKey(Role, models.DO_NOTHING, related_name="+", db_index=False)
    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+")
    workspace = models.ForeignKey(Workspace, models.DO_NOTHING, related_name="+", null=True)
    project_ids = project_ids_field()
    view_id = models.UUIDField("confined to the view", null=True)
    view_name = models.CharField(max_length=200, blank=True)
    view_description = models.TextField(blank=True)
    invited_by = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True)
    inviter_reach = models.CharField(
        max_length=10, choices=InviterReach, default=InviterReach.PLACE
    )
    shown_to_key = models.CharField(
        max_length=20, blank=True, help_text="The prefix of the API key that was given the link."
    )
    made_by_key = made_by_key_field()
    by_mail = models.BooleanField(help_text="Otherwise the link was shown to whoever invited them.")
    digest = models.CharField(max_length=64, blank=True)
    mailed_at = models.DateTimeField(null=True)
    expires_at = models.DateTimeField()
    accepted_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.SCRUBBED, revoking=Fate.ENDED)

    class Meta:
        constraints = [
            admins_are_not_limited(),
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(
                ADMINISTERS_MEMBERS,
                columns=[
                    *("id", "created_at", "user_id", "email", "name", "role_id", "tenant_id"),
                    *("workspace_id", "view_id", "view_name", "view_description"),
                    *("invited_by_id", "inviter_reach", "shown_to_key", "by_mail", "mailed_at"),
                    *("expires_at", "accepted_at", "revoked_at", "project_ids", "made_by_key"),
                ],
            ),
            Policy.create(
                all_of(
                    INVITES,
                    is_caller("invited_by_id"),
                    WITHIN_RANK,
                    # A mailed link proves the address, so the inviter must not set its secret.
                    f"CASE WHEN by_mail THEN digest = '' ELSE {MAY_SEE_LINK} END",
                )
            ),
            Policy.update(
                ADMINISTERS_MEMBERS,
                check=all_of(ADMINISTERS_MEMBERS, any_of("revoked_at IS NOT NULL", WITHIN_RANK)),
                columns=[
                    *("role_id", "project_ids", "revoked_at"),
                    *("view_id", "view_name", "view_description"),
                ],
            ),
            Policy.service(),
            KEY_IS_NOTED,
            Trigger(
                name="link_gains_nothing", event="BEFORE UPDATE", function="check_invitation_change"
            ),
        ]

    def __str__(self) -> str:
        return f"Invitation as {self.role_id}, of {times.day(self.created_at)}"

    @property
    def proves_address(self) -> bool:
        """Whether no admin has seen the link: it was mailed, or printed by a management command."""
        return self.by_mail or self.invited_by_id is None

    @property
    def state(self) -> str:
        if self.accepted_at or self.revoked_at:
            return "accepted" if self.accepted_at else "revoked"
        if self.expires_at <= timezone.now():
            return "expired"
        return "waiting to be mailed" if self.by_mail and not self.mailed_at else "open"
