from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from accounts import perms
from accounts.models.base import Record
from accounts.models.endings import Endings, Fate
from accounts.models.roles import PLATFORM_ADMIN, WORKSPACE_ADMIN, Role
from accounts.models.tenancy import Tenant, Workspace
from accounts.models.users import User
from accounts.plumbing import times
from accounts.rls import (
    IN_ACTIVE_TENANT,
    Policy,
    Reference,
    Trigger,
    all_of,
    any_of,
    holds,
    holds_in_tenant,
    is_caller,
)


def administers(permission: str) -> str:
    """The caller has `permission` where the row applies: its workspace, or the whole tenant."""
    return any_of(holds_in_tenant(permission), holds(permission))


ADMINISTERS_MEMBERS = any_of(
    administers(perms.MEMBERS_TEAM_MANAGE), administers(perms.ROLES_TEAM_ASSIGN)
)
OUTRANKS = "outranks(user_id, workspace_id)"
WITHIN_RANK = "may_grant(role_id, workspace_id)"
NEEDS_NO_INVITATION = "needs_no_invitation(user_id, role_id, tenant_id, workspace_id)"
REINSTATES = "was_offboarded_as(user_id, role_id, tenant_id, workspace_id)"

# An admin manages people, and could give themselves any project. So their role is never limited or
# paused. A guest's role gives nothing to pause.
NEVER_LIMITED = (PLATFORM_ADMIN, WORKSPACE_ADMIN)
NEVER_PAUSED = (WORKSPACE_ADMIN, "guest")


def project_ids_field() -> "ArrayField[Any, Any]":
    """Not a foreign key, so that deleting a role's last project doesn't widen it to every one."""
    return ArrayField(
        models.UUIDField(),
        verbose_name="projects",
        null=True,
        blank=True,
        help_text="The only projects in which the role holds. Empty for all.",
    )


def admins_are_not_limited() -> models.CheckConstraint:
    return models.CheckConstraint(
        condition=Q(project_ids=None) | ~Q(role__in=NEVER_LIMITED), name="%(class)s_limits_no_admin"
    )


class Ending(models.TextChoices):
    REMOVED = "removed", "Removed from the workspace"
    OFFBOARDED = "offboarded", "Offboarded from the tenant"
    DEACTIVATED = "deactivated", "Offboarded everywhere"
    # Unused: a role that awaits acceptance is an `Invitation`. Kept because it is a released name.
    UNCONFIRMED = "unconfirmed", "Waiting for its own invitation to be accepted"


class InviterReach(models.TextChoices):
    """Which roles the inviter's credential could have granted when the invitation was made.

    An inviter who was shown the link may have used it themselves. So until the account's address is
    proved, any role beyond this reach needs a new invitation.
    """

    ROLE = "role", "Only this role"
    PLACE = "place", "Any role in the same place"
    TENANT = "tenant", "Any role in the tenant"


class Membership(Record):
    """A role held tenant-wide, or on one workspace. Offboarding ends it and keeps the row."""

    user = models.ForeignKey(User, on_delete=models.DO_NOTHING, related_name="memberships")
    tenant = models.ForeignKey(Tenant, on_delete=models.DO_NOTHING)
    workspace = models.ForeignKey(
        Workspace,
        on_delete=models.DO_NOTHING,
        null=True,
        blank=True,
        help_text="Empty for a role in every workspace of the tenant.",
    )
    role = models.ForeignKey(Role, on_delete=models.DO_NOTHING, db_index=False)
    view_id = models.UUIDField(
        "confined to the view",
        null=True,
        blank=True,
        help_text="It holds even if the view is deleted.",
    )
    inviter_reach = models.CharField(
        max_length=10, choices=InviterReach, default=InviterReach.PLACE
    )
    project_ids = project_ids_field()
    paused_at = models.DateTimeField(
        null=True, blank=True, help_text="The role gives nothing until it is resumed."
    )
    ended_at = models.DateTimeField(null=True, blank=True)
    ending = models.CharField("why it ended", max_length=20, choices=Ending, blank=True)

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.KEPT)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["user", "tenant", "workspace"], nulls_distinct=False, name="one_role_there"
            ),
            models.CheckConstraint(condition=~Q(role=PLATFORM_ADMIN), name="not_a_tenant_role"),
            models.CheckConstraint(
                condition=Q(view_id=None) | Q(role="guest"), name="only_guests_are_confined"
            ),
            admins_are_not_limited(),
            models.CheckConstraint(
                condition=Q(paused_at=None) | ~Q(role__in=NEVER_PAUSED), name="role_can_be_paused"
            ),
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(
                any_of(all_of(is_caller("user_id"), IN_ACTIVE_TENANT), ADMINISTERS_MEMBERS)
            ),
            Policy.create(
                all_of(
                    administers(perms.MEMBERS_TEAM_MANAGE),
                    OUTRANKS,
                    WITHIN_RANK,
                    NEEDS_NO_INVITATION,
                )
            ),
            Policy.update(
                all_of(ADMINISTERS_MEMBERS, OUTRANKS),
                check=all_of(
                    ADMINISTERS_MEMBERS,
                    OUTRANKS,
                    WITHIN_RANK,
                    any_of("ended_at IS NOT NULL", NEEDS_NO_INVITATION, REINSTATES),
                ),
                columns=["role_id", "view_id", "project_ids", "paused_at", "ended_at", "ending"],
            ),
            Policy.service(),
            Trigger(
                name="tenant_keeps_an_admin",
                event="AFTER UPDATE OR DELETE",
                when="OLD.role_id = 'workspace_admin' AND OLD.workspace_id IS NULL "
                "AND OLD.ended_at IS NULL",
                function="keep_a_tenant_admin",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.user} as {self.role_id}"


class Departure(Record):
    """When someone last lost their last role in a tenant. A trigger writes these rows."""

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+", db_index=False)
    left_at = models.DateTimeField(help_text="Earlier sign-ins never reach the tenant again.")

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "tenant"], name="latest_departure"),
            Policy.read(holds_in_tenant(perms.TENANT_ADMIN_MANAGE)),
            Policy.service(),
            Trigger(
                name="leaving_is_recorded",
                on="accounts_membership",
                event="AFTER DELETE OR UPDATE OF ended_at",
                when="OLD.ended_at IS NULL",
                function="record_departure",
            ),
        ]

    def __str__(self) -> str:
        return f"Left {times.minute(self.left_at)}"
