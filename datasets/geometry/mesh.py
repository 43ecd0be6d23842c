"""The mesh that the viewer draws. `docs/formats.md` describes the file."""

import gzip
import io
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

MAGIC = b"PKM1"
HEADER = struct.Struct("<4sIII3d")

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]


class Patch(NamedTuple):
    """One face's triangles."""

    points: Floats
    triangles: Integers


@dataclass(frozen=True)
class Mesh:
    """A part's triangles, with the face index of each. Faces share no points.

    Points are relative to `centre`, so that 32-bit floats are precise enough.
    """

    centre: Floats
    points: Floats
    triangles: Integers
    faces: Integers

    @classmethod
    def join(cls, patches: Sequence[Patch | None], *, centre: Floats) -> Self:
        points: list[Floats] = [np.empty((0, 3))]
        triangles: list[Integers] = [np.empty((0, 3), int)]
        faces: list[Integers] = [np.empty(0, int)]
        offset = 0
        for index, patch in enumerate(patches):
            if patch is not None:
                points.append(patch.points - centre)
                triangles.append(patch.triangles + offset)
                faces.append(np.full(len(patch.triangles), index))
                offset += len(patch.points)
        return cls(centre, np.concatenate(points), np.concatenate(triangles), np.concatenate(faces))

    def outlines(self) -> Integers:
        """The segments that only one triangle has, which are the borders of faces."""
        sides = np.sort(self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
        size = max(len(self.points), 1)
        codes, counts = np.unique(sides[:, 0] * size + sides[:, 1], return_counts=True)
        return np.column_stack(np.divmod(codes[counts == 1], size))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """What `mds pull --with mesh` writes. The points are where the file has them."""
        return {
            "vertices": (self.points + self.centre).astype(np.float32),
            "triangles": self.triangles.astype(np.int64),
            "face_index": self.faces.astype(np.int64),
        }

    def encode(self) -> bytes:
        outlines = self.outlines()
        counts = len(self.points), len(self.triangles), len(outlines)
        body = [
            HEADER.pack(MAGIC, *counts, *self.centre),
            self.points.astype("<f4").tobytes(),
            *(array.astype("<u4").tobytes() for array in (self.triangles, self.faces, outlines)),
        ]
        return gzip.compress(b"".join(body), compresslevel=6, mtime=0)

    @classmethod
    def decode(cls, content: bytes) -> Self:
        body = gzip.decompress(content)
        magic, point_count, triangle_count, _, *centre = HEADER.unpack_from(body)
        if magic != MAGIC:
            raise ValueError("Not a Partkeep mesh.")
        points = np.frombuffer(body, "<f4", point_count * 3, HEADER.size)
        numbers = np.frombuffer(body, "<u4", triangle_count * 4, HEADER.size + points.nbytes)
        triangles, faces = np.split(numbers.astype(int), [triangle_count * 3])
        return cls(np.array(centre), points.reshape(-1, 3), triangles.reshape(-1, 3), faces)


def as_npz(arrays: Mapping[str, Any]) -> bytes:
    np.savez_compressed(written := io.BytesIO(), allow_pickle=False, **arrays)
    return written.getvalue()
