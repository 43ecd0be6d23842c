"""This app's tables, each with its row-level security policies."""

from datasets.models.array_files import ArrayFile
from datasets.models.blobs import Blob
from datasets.models.bulk_changes import BulkChange, LeftOutPart
from datasets.models.class_examples import ClassExample
from datasets.models.erasures import Erasure
from datasets.models.history import PartEvent
from datasets.models.label_sets import LabelClass, LabelSet
from datasets.models.labels import CanonicalLabels, LabelImport
from datasets.models.parts import Part, Status
from datasets.models.pending_pushes import PendingPush
from datasets.models.projects import Project
from datasets.models.snapshots import Pin, Snapshot, SnapshotItem
from datasets.models.stand_ins import StandIn, is_original
from datasets.models.tags import PartTag, TagDefinition

__all__ = [
    "ArrayFile",
    "Blob",
    "BulkChange",
    "CanonicalLabels",
    "ClassExample",
    "Erasure",
    "LabelClass",
    "LabelImport",
    "LabelSet",
    "LeftOutPart",
    "Part",
    "PartEvent",
    "PartTag",
    "PendingPush",
    "Pin",
    "Project",
    "Snapshot",
    "SnapshotItem",
    "StandIn",
    "Status",
    "TagDefinition",
    "is_original",
]
