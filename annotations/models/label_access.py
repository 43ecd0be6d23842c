from django.db import models
from django.db.models import Q

from accounts.models import Record, User, Workspace
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger

_OF_A_PART = Q(part_id__isnull=False)


class LabelAccess(Record):
    """Someone could know some labels, and so must never be given a stand-in for them.

    A row is for one part, or else for all labels of a project, a workspace, a tenant or (with none
    of those) every tenant. It outlives the access, and the part. Only triggers write these rows.
    """

    class Way(models.TextChoices):
        ROLE = "role"
        VIEW = "view"
        SHARE = "share"
        ASSIGNMENT = "assignment"
        PUBLIC = "public"

    person = models.ForeignKey(
        User,
        models.DO_NOTHING,
        related_name="+",
        null=True,
        db_constraint=False,
        db_index=False,
        help_text="Empty for everyone.",
    )
    way = models.CharField(max_length=10, choices=Way)
    tenant_id = models.UUIDField(null=True)
    workspace = models.ForeignKey(
        Workspace,
        models.DO_NOTHING,
        related_name="+",
        null=True,
        db_constraint=False,
        db_index=False,
    )
    project_id = models.UUIDField(null=True)
    part_id = models.UUIDField(null=True)
    blob_hash = models.CharField(max_length=64, blank=True, default="", db_default="")
    label_set_id = models.UUIDField(null=True)
    ended_at = models.DateTimeField(
        null=True, help_text="Of a role or a view. Labels that were made later are not known."
    )

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.KEPT, erasing=Fate.KEPT)

    class Meta:
        verbose_name_plural = "label access"
        indexes = [
            models.Index(fields=["blob_hash"], condition=~Q(blob_hash=""), name="access_by_file"),
            models.Index(fields=["person"], condition=Q(part_id=None), name="access_to_all_parts"),
            models.Index(
                fields=["project_id"], condition=Q(project_id__isnull=False), name="access_by_view"
            ),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["part_id", "person", "blob_hash", "label_set_id"],
                condition=_OF_A_PART,
                nulls_distinct=False,
                name="access_recorded_once",
            ),
            Reference.to_workspace(),
            Policy.service("SELECT", "INSERT"),
            Trigger(
                name="assignment_gives_access",
                on="annotations_assignment",
                event="AFTER INSERT",
                when="NEW.state <> 'passed-over'",
                function="record_assignment_access",
            ),
            # A public part shows no labels until they are approved.
            Trigger(
                name="public_part_gives_access",
                on="datasets_part",
                event="AFTER UPDATE OF visibility, canonical_id",
                when="NEW.visibility = 'public' AND NEW.canonical_id IS NOT NULL",
                function="record_public_access",
            ),
            Trigger(
                name="role_gives_access",
                on="accounts_membership",
                event="AFTER INSERT OR DELETE OR UPDATE OF role_id, project_ids, ended_at",
                function="record_membership_access",
            ),
            Trigger(
                name="platform_admin_has_access",
                on="accounts_user",
                event="AFTER INSERT OR UPDATE OF is_platform_admin",
                function="record_platform_access",
            ),
        ]

    def __str__(self) -> str:
        return f"Access by {self.way} since {times.minute(self.created_at)}"
