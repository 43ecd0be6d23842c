"""Pre-labels parts from the features found in their files. `sql/pre_labels.sql` does the work."""

from accounts.rls import call
from datasets.models import Part, Project

# The name of the `PreLabelModel` row that rules' pre-labels point at. The row tells them apart from
# pushed pre-labels and from a model's, and is left out of the project's list of models.
MODEL_NAME = "geometric rules"
# Annotators can't claim a part while its batch is being pre-labelled, so batches are short.
PARTS_AT_ONCE = 500


def pre_label_new_part(part: Part) -> None:
    """Call it under service access, with the part locked."""
    call("pre_label_by_rules", part.pk)


def pre_label_queued_parts(project: Project) -> None:
    """Pre-labels a batch of the parts that joined the queue without labels.

    Those were pushed before the project used rules, or before their file's features were known.
    """
    call("pre_label_queue_by_rules", project.pk, PARTS_AT_ONCE)
