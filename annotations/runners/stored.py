"""Loads parts' features and trained models from the file store."""

import hashlib
import io
from typing import Any

from accounts.errors import Conflict
from annotations.learning import features
from annotations.learning.classifier import Classifier
from annotations.learning.recognition import describing, recogniser
from annotations.learning.recognition.recogniser import Recogniser
from annotations.learning.shape import Array
from annotations.models import PreLabelModel
from datasets.geometry import Unreadable, reader, structure
from datasets.geometry.mesh import Mesh
from datasets.models import Blob
from datasets.storage import MissingFile, store


def table_of(blob: Blob) -> Array:
    """What a model of version 1 takes."""
    return features.describe(_mesh_of(blob), blob.faces or [])


def description_of(blob: Blob) -> describing.Description:
    """What a model of version 2 takes."""
    return describing.describe(_mesh_of(blob), blob.faces or [], _structure_of(blob))


def classifier_of(model: PreLabelModel) -> Classifier | Recogniser:
    content = _read(model.key, f"The file of {model.name}")
    if hashlib.sha256(content).hexdigest() != model.sha256:
        raise Conflict(f"The file of {model.name} has been altered in the store. Train it again.")
    return recogniser.decode(content)


def _mesh_of(blob: Blob) -> Mesh:
    return Mesh.decode(_read(blob.mesh_key, f"The mesh of the file {blob.sha256}"))


def _structure_of(blob: Blob) -> Any:
    """Reads a file whose features are not stored yet, so that it gets the same labels as later."""
    if blob.facts_version >= structure.VERSION:
        return blob.structure
    step = io.BytesIO(_read(blob.key, f"The file {blob.sha256}"))
    try:
        with reader.borrow() as kernel:
            facts = kernel.read(step).facts
    except Unreadable:
        return blob.structure
    return facts["structure"] if facts["face_count"] == blob.face_count else blob.structure


def _read(key: str, what: str) -> bytes:
    try:
        with store().open(key) as file:
            return file.read()
    except MissingFile as error:
        raise Conflict(f"{what} is missing from the store.") from error
