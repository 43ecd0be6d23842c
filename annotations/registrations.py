"""Connects this app's receivers to the signals of `accounts` and `datasets`."""

from accounts.signals import access_changed
from annotations.prelabels import triggers
from annotations.workflow import imports, queue
from datasets import signals


def register() -> None:
    signals.part_read.connect(triggers.on_part_read)
    signals.project_edited.connect(triggers.on_project_edited)
    signals.labels_imported.connect(imports.keep_as_version)
    access_changed.connect(queue.release_unbacked_claims)
