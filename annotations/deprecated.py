"""Released names that Partkeep itself no longer uses. `moved_names` has their old paths."""

from annotations.models import WorkEntry

COUNTED = {
    "submitted": WorkEntry.Kind.SUBMITTED,
    "approved": WorkEntry.Kind.APPROVED,
    "sent_back": WorkEntry.Kind.SENT_BACK,
}
