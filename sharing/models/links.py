from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.credentials import KEY_IS_NOTED, made_by_key_field
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, Reference, all_of, any_of, is_caller
from datasets.models import Part, Snapshot
from datasets.models.conditions import holds_through
from datasets.models.parts import OF_PART
from sharing.models.shares import UPDATES_PART

MAY_SHARE_TARGET = any_of(
    all_of("part_id IS NOT NULL", UPDATES_PART),
    all_of(
        "snapshot_id IS NOT NULL",
        holds_through(perms.SNAPSHOTS_TEAM_CREATE, "snapshot_id", "datasets_snapshot"),
    ),
)


class Link(WorkspaceModel):
    """Shows a part, or a snapshot's parts, to whoever has the link's URL."""

    part = models.ForeignKey(Part, models.DO_NOTHING, related_name="+", null=True, blank=True)
    snapshot = models.ForeignKey(
        Snapshot, models.DO_NOTHING, related_name="+", null=True, blank=True
    )
    creator = models.ForeignKey(User, models.DO_NOTHING, related_name="+")
    made_by_key = made_by_key_field()
    digest = models.CharField(max_length=64, unique=True)
    allow_download = models.BooleanField(default=False)
    view_count = models.IntegerField(default=0)
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True, blank=True)

    endings = Endings(
        offboarding=Fate.ENDED, forgetting=Fate.KEPT, revoking=Fate.ENDED, erasing=Fate.DELETED
    )

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(part=None, snapshot__isnull=False)
                | Q(part__isnull=False, snapshot=None),
                name="link_shows_one_thing",
            ),
            OF_PART,
            Reference.to("datasets_snapshot", "snapshot"),
            Policy.read(
                MAY_SHARE_TARGET,
                columns=[
                    *("id", "created_at", "workspace_id", "part_id", "snapshot_id", "creator_id"),
                    *("allow_download", "view_count", "expires_at", "revoked_at", "made_by_key"),
                ],
            ),
            Policy.create(all_of(MAY_SHARE_TARGET, is_caller("creator_id"))),
            Policy.update(
                MAY_SHARE_TARGET,
                check=all_of(MAY_SHARE_TARGET, "revoked_at IS NOT NULL"),
                columns=["revoked_at"],
            ),
            Policy.service(),
            KEY_IS_NOTED,
        ]

    def __str__(self) -> str:
        return f"Link {self.pk.hex[-6:]}"

    @property
    def state(self) -> str:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at <= timezone.now() else "active"
