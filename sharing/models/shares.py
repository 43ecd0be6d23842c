from django.db import models

from accounts import perms
from accounts.models import User
from accounts.models.endings import Endings, Fate
from accounts.models.users import when_forgotten
from accounts.rls import Policy, Trigger, all_of, any_of, is_caller
from datasets.models.conditions import holds_for_part
from datasets.models.parts import OF_PART, PartModel


def can(action: str) -> str:
    """A SQL condition: the caller may do `action` to the part in the row's `part_id`.

    `person_can_access` in `sql/access.sql` lists the actions.
    """
    return f"can_access_part(part_id, '{action}')"


def shared(column: str, action: str = "export") -> str:
    """A SQL condition: the caller has the part in `column` through a share or their saved view."""
    return f"{column} IN (SELECT shared_parts('{action}'))"


# The permission check comes first, which spares most callers a `can_access_part` call per row.
READS_PART = any_of(holds_for_part(perms.PARTS_TEAM_READ), can("view"))
TAKES_SHARES = "workspace_id = ANY((SELECT workspaces_open_to_shares())::uuid[])"
UPDATES_PART = any_of(holds_for_part(perms.PARTS_TEAM_UPDATE), can("update"))


class PartShare(PartModel):
    """Gives one member of the tenant access to one part."""

    class Level(models.TextChoices):
        VIEWER = "viewer"
        COMMENTER = "commenter"
        EDITOR = "editor"

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+")
    email = models.CharField(max_length=254, help_text="Whoever shares may not see the user's row.")
    level = models.CharField(max_length=10, choices=Level)
    waiting = models.BooleanField(
        default=False,
        db_default=False,
        help_text="It gives nothing until they accept an invitation or prove their address.",
    )

    endings = Endings(offboarding=Fate.DELETED, forgetting=Fate.DELETED, erasing=Fate.DELETED)

    class Meta:
        verbose_name = "share"
        constraints = [
            models.UniqueConstraint(fields=["part", "user"], name="shared_once"),
            OF_PART,
            Policy.read(
                any_of(
                    all_of(
                        is_caller("user_id"), "NOT waiting", any_of(TAKES_SHARES, can("export"))
                    ),
                    UPDATES_PART,
                )
            ),
            Policy.write(UPDATES_PART, columns=["level"]),
            Policy.service(),
            Policy.opens("datasets_part", shared("id")),
            Policy.opens("datasets_part", shared("id", "update"), ["UPDATE"]),
            Policy.opens(
                "datasets_parttag", shared("part_id", "update"), ["INSERT", "UPDATE", "DELETE"]
            ),
            Policy.opens("datasets_canonicallabels", shared("part_id")),
            Policy.opens("datasets_blob", "is_of_shared_part(id)"),
            Policy.opens("datasets_labelclass", "label_set_id IN (SELECT lent_label_sets())"),
            Trigger(name="share_stays_in_tenant", event="BEFORE INSERT", function="check_share"),
            Trigger(
                name="share_gives_access", event="AFTER INSERT", function="record_share_access"
            ),
            Trigger(name="share_is_announced", event="AFTER INSERT", function="announce_share"),
            Trigger(
                name="share_is_checked_again",
                event="BEFORE UPDATE OF level",
                function="recheck_share",
            ),
            Trigger(
                name="opened_share_is_announced",
                event="AFTER UPDATE",
                when="OLD.waiting AND NOT NEW.waiting",
                function="announce_share",
            ),
            when_forgotten("forget_in_sharing"),
            Trigger(
                name="share_follows_address",
                on="accounts_user",
                event="AFTER UPDATE OF email",
                function="readdress_shares",
            ),
            Trigger(
                name="shares_end_with_last_role",
                on="accounts_departure",
                event="AFTER INSERT OR UPDATE",
                function="drop_shares_of_leaver",
            ),
            Trigger(
                name="shares_end_with_invitation",
                on="accounts_invitation",
                event="AFTER UPDATE OF revoked_at",
                when="OLD.revoked_at IS NULL AND NEW.revoked_at IS NOT NULL",
                function="drop_shares_of_leaver",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.email} as {self.level}"
