"""Signals for the apps that depend on this one. Receivers run in the sender's transaction."""

from typing import NamedTuple

from django.dispatch import Signal

# Sent once pushed labels have been checked against their part's faces, with `part`, which is
# locked, and the `LabelImport` as `imported`. Labels pushed as approved have not been promoted yet.
labels_imported = Signal()

# Sent with `part` when an unlabelled part has been processed and is about to join the queue. A
# receiver keeps the part out by returning a `Hold`, and must then queue the part later. `memo` is a
# dictionary that lasts for the transaction, in which receivers may cache their answers.
part_read = Signal()

# Sent with `actor`, `project` and `changes` before saving. A receiver refuses by raising.
project_edited = Signal()


class Hold(NamedTuple):
    # Whether the part stays marked as processing, so that `mds push --wait` keeps waiting.
    processing: bool
