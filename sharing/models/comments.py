from django.contrib.postgres.fields import ArrayField
from django.db import models

from accounts import perms
from accounts.models import Tenant, User
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import (
    CALLER,
    LONE_AGENT,
    Policy,
    Reference,
    Trigger,
    all_of,
    any_of,
    holds,
    is_caller,
)
from datasets.models.blobs import key_prefix
from datasets.models.parts import OF_PART, PartModel
from datasets.storage.base import Kept
from sharing.models.shares import READS_PART, can

IN_A_VISIBLE_THREAD = "EXISTS (SELECT FROM sharing_thread t WHERE t.id = thread_id)"
MAY_COMMENT = any_of(
    all_of(is_caller("author_id"), can("comment")),
    all_of(
        "author_id IS NULL",
        LONE_AGENT,
        holds(perms.COMMENTS_OWN_CREATE),
        holds(perms.PARTS_TEAM_READ),
    ),
)


class Thread(PartModel):
    """A conversation about a part, or about some of its faces."""

    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, db_index=False)
    faces = ArrayField(models.IntegerField(), default=list, blank=True)
    participants = ArrayField(
        models.UUIDField(), null=True, blank=True, help_text="Empty if all who read the part may."
    )

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.DELETED)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["id", "part"], name="thread_of_part"),
            OF_PART,
            Policy.read(
                all_of(READS_PART, f"participants IS NULL OR {CALLER} = ANY(participants)")
            ),
            Policy.create(MAY_COMMENT),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Thread of {times.minute(self.created_at)}"


class Comment(PartModel):
    thread = models.ForeignKey(Thread, models.DO_NOTHING, related_name="comments")
    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, db_index=False)
    author_name = models.CharField(max_length=254, help_text="Readers may not see the user's row.")
    body = models.TextField()
    edited_at = models.DateTimeField(null=True, blank=True)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.SCRUBBED, erasing=Fate.DELETED)

    class Meta:
        ordering = ["id"]
        constraints = [
            OF_PART,
            Reference.to("sharing_thread", "thread", within="part_id"),
            Policy.read(IN_A_VISIBLE_THREAD),
            Policy.create(all_of(MAY_COMMENT, IN_A_VISIBLE_THREAD)),
            Policy.update(
                all_of(is_caller("author_id"), can("comment"), IN_A_VISIBLE_THREAD),
                columns=["body", "edited_at"],
            ),
            Policy.service(),
            Trigger(name="comment_is_announced", event="AFTER INSERT", function="announce_comment"),
        ]

    def __str__(self) -> str:
        return f"Comment by {self.author_name}"


class Photo(PartModel):
    """A photo of the physical part. Whoever can read the row may fetch the photo and thumbnail."""

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+", db_index=False)
    uploader = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    width = models.IntegerField()
    height = models.IntegerField()

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.DELETED, erasing=Fate.DELETED)

    class Meta:
        constraints = [
            OF_PART,
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(READS_PART),
            Policy.create(all_of(is_caller("uploader_id"), can("comment"))),
            Policy.delete(
                any_of(
                    holds(perms.WORKSPACES_TEAM_MANAGE),
                    all_of(is_caller("uploader_id"), "(SELECT in_scope('comments.own.create'))"),
                )
            ),
            Policy.service(),
            Trigger(
                name="files_go_with_photo", event="AFTER DELETE", function="remove_photo_files"
            ),
        ]

    def __str__(self) -> str:
        return f"Photo of {times.minute(self.created_at)}"

    @property
    def key(self) -> str:
        prefix = key_prefix(self.tenant_id, self.workspace_id)
        return f"{prefix}photos/{self.uploader_id}/{self.pk}.jpg"

    @property
    def thumbnail_key(self) -> str:
        return self.key.removesuffix(".jpg") + ".webp"

    def stored_files(self) -> list[Kept]:
        return [Kept(self.key), Kept(self.thumbnail_key)]
