from django.db import models

from accounts.models import User, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger
from datasets.models import Project


class QueueBookmark(WorkspaceModel):
    """Where an annotator's claims resume searching a project, so that they skip what they've done.

    It holds nothing that can't be found again. Only the functions in `sql/` read or write it.
    """

    annotator = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+", db_index=False)
    gold_from = models.UUIDField(null=True, help_text="The next approved part to try as gold.")
    # A place in the queue's order. Every waiting part before it is withheld from the annotator.
    priority = models.IntegerField(null=True)
    confidence = models.FloatField(null=True)
    part_id = models.UUIDField(null=True)
    by_confidence = models.BooleanField(null=True, help_text="The order that the place is in.")
    trusted_until = models.DateTimeField(null=True)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.DELETED, erasing=Fate.KEPT)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "annotator"], name="one_queue_bookmark"),
            Reference.to("datasets_project", "project"),
            Policy.service(),
            Trigger(
                name="waiting_part_moves_bookmarks",
                on="datasets_part",
                event="AFTER INSERT OR UPDATE OF status, priority, confidence, project_id",
                when="NEW.status = 'pre-labeled'",
                function="move_bookmarks_back",
            ),
        ]

    def __str__(self) -> str:
        return f"Bookmark of {times.minute(self.created_at)}"
