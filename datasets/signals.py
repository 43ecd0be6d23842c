"""How later apps take part in what happens here. Receivers run in the sender's transaction."""

from typing import NamedTuple

from django.dispatch import Signal

# Pushed labels fit their part. Sent with `part`, which is locked, and the `LabelImport` as
# `imported`. The part's status is still what it was before them.
labels_imported = Signal()

# A part without labels has been read, and is about to join the queue. Sent with `part`. A receiver
# keeps it out by answering `Hold`, and must then see to it that the part joins later. `memo`
# is a dictionary that lasts for the transaction, in which a receiver may keep its answers.
part_read = Signal()

# Sent with `actor`, `project` and its `changes`, before they are saved. A receiver may refuse them.
project_edited = Signal()


class Hold(NamedTuple):
    # Whether `mds push --wait` goes on waiting for it.
    processing: bool
