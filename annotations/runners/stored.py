"""Loads parts' feature tables and trained classifiers from the file store."""

import hashlib

from accounts.errors import Conflict
from annotations.learning import features
from annotations.learning.classifier import Classifier
from annotations.learning.shape import Array
from annotations.models import PreLabelModel
from datasets.geometry.mesh import Mesh
from datasets.models import Blob
from datasets.storage import MissingFile, store


def table_of(blob: Blob) -> Array:
    mesh = Mesh.decode(_read(blob.mesh_key, f"The mesh of the file {blob.sha256}"))
    return features.describe(mesh, blob.faces or [])


def classifier_of(model: PreLabelModel) -> Classifier:
    content = _read(model.key, f"The file of {model.name}")
    if hashlib.sha256(content).hexdigest() != model.sha256:
        raise Conflict(f"The file of {model.name} has been altered in the store. Train it again.")
    return Classifier.decode(content)


def _read(key: str, what: str) -> bytes:
    try:
        with store().open(key) as file:
            return file.read()
    except MissingFile as error:
        raise Conflict(f"{what} is missing from the store.") from error
