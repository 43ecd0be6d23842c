"""A few numbers that are near for parts of alike shape.

They come from the stored facts of faces. Position, turning, scale, mirroring, the order of faces
and the splitting of a surface into several faces all leave them as they are. To change them, raise
`structure.VERSION`, so that stored files get the new ones.
"""

import math
from collections.abc import Sequence

import numpy as np

from datasets.geometry import matching

SIZE = 36
_KINDS = {"plane": 0, "cylinder": 1, "cone": 3, "sphere": 4, "torus": 4}
_HOLLOW_CYLINDER, _FREE_FORM, _LARGEST = 2, 5, 6


def describe(faces: Sequence[matching.Face], volume: float | None) -> bytes | None:
    """`SIZE` little-endian 32-bit floats. None for a part without area."""
    regions = [each for each in matching.surfaces(faces, range(len(faces))) if each.area > 0]
    if not regions:
        return None
    areas = np.array([each.area for each in regions])
    shares, size = areas / areas.sum(), math.sqrt(areas.sum())
    places = np.array([each.centroid for each in regions]) / size
    places -= shares @ places
    kinds = np.array([_kind(faces[each.faces[0]]) for each in regions])
    radii = np.array([each.curve[1] for each in regions]).clip(0, size) / size
    joins = _joins(faces, regions)
    pieces = [
        # The whole: its proportions and how solid it is.
        3 * np.sqrt(np.linalg.eigvalsh((places.T * shares) @ places).clip(0)),
        [2 * min(abs(volume or 0) / size**3, 1) ** (1 / 3)],
        [3 * shares @ (radii * (kinds == kind)) for kind in (1, _HOLLOW_CYLINDER)],
        # Its surfaces: their kinds, sizes and places.
        0.7 * np.sqrt(np.bincount(kinds, shares, 6)),
        np.sqrt(np.pad(np.sort(shares)[::-1], (0, _LARGEST))[:_LARGEST]),
        0.5 * _spread(np.linalg.norm(places, axis=1) * 10, shares, 4),
        # Its detail, where a small face counts as much as a large one.
        [0.25 * math.log(len(regions))],
        0.3 * _spread(-np.log10(shares) * 1.3, np.full(len(regions), 1 / len(regions)), 5),
        0.6 * joins.sum(axis=0) / max(joins.sum(), 1),
        0.4 * np.bincount(joins[:, 1].clip(0, 4), minlength=5) / len(regions),
    ]
    return np.nan_to_num(np.concatenate(pieces)).astype("<f4").tobytes()


def _kind(face: matching.Face) -> int:
    is_hole = face["surface"] == "cylinder" and face.get("hollow")
    return _HOLLOW_CYLINDER if is_hole else _KINDS.get(face["surface"], _FREE_FORM)


def _joins(faces: Sequence[matching.Face], regions: list[matching.Region]) -> np.ndarray:
    """For each region, how many others it meets in each of the ways of `matching.JOINS`."""
    region_of = {face: at for at, each in enumerate(regions) for face in each.faces}

    def count(at: int, join: str) -> int:
        met = (other for face in regions[at].faces for other in faces[face].get(join, ()))
        return len({region_of.get(other, at) for other in met} - {at})

    return np.array([[count(at, join) for join in matching.JOINS] for at in range(len(regions))])


def _spread(values: np.ndarray, weights: np.ndarray, bins: int) -> np.ndarray:
    """A histogram that shares each value between two bins, so that it never jumps."""
    nearness = 1 - np.abs(values.clip(0, bins - 1)[:, None] - np.arange(bins))
    return np.asarray(weights @ nearness.clip(0))
