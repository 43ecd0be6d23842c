from django.db import models
from django.utils import timezone

from accounts.plumbing.ids import new_id


class Record(models.Model):
    """The base model. Python makes the id, so an INSERT needs no RETURNING and no read access."""

    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        abstract = True


class WorkspaceModel(Record):
    workspace = models.ForeignKey(
        "accounts.Workspace", on_delete=models.DO_NOTHING, related_name="+", db_index=False
    )

    class Meta:
        abstract = True
