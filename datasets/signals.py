"""How later apps take part in what happens here. Receivers run in the sender's transaction."""

from django.dispatch import Signal

# Pushed labels fit their part. Sent with `part`, which is locked, and the `LabelImport` as
# `imported`. The part's status is still what it was before them.
labels_imported = Signal()
