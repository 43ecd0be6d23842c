"""What a page hands to the 3D viewer. `static/js/workbench.js` reads it."""

from collections.abc import Sequence
from typing import Any

from datasets.labels import Classes
from datasets.models import Part


def viewer_data(part: Part, labels: Sequence[int | None] | None, **more: Any) -> dict[str, Any]:
    return {
        "api": f"/api/parts/{part.pk}",
        "blobHash": part.blob_hash,
        "classes": Classes.of(part.label_set_id).all,
        "labels": labels or [None] * (part.face_count or 0),
        "mode": "view",
        **more,
    }
