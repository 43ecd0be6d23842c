"""Loads a pulled folder for training. It needs NumPy, and no framework."""

import operator
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, SupportsIndex

import numpy as np

from mds import layout
from mds.errors import MdsError, listing

UNLABELLED = -1


class Dataset:
    """The parts of a folder from `mds pull --with graph` or `--with mesh`, ordered by id.

    An item is a dictionary of the part's arrays, its `part_id`, and `labels`: a class id for each
    face, or -1 throughout if the part has none. `classes` has the name of each id. Parts that could
    not be converted are left out, and named in `unconverted`.
    """

    def __init__(self, folder: str | Path, split: str | None = None) -> None:
        self.folder = Path(folder)
        if (manifest := layout.read_manifest(self.folder)) is None:
            raise MdsError(f"{folder} has no {layout.MANIFEST} from `mds pull`.")
        names = {each["id"]: each["name"] for each in manifest["classes"]}
        self.classes: list[str] = [names.get(n, "") for n in range(max(names, default=-1) + 1)]
        self.project: str = manifest["project"]
        self.snapshot: str | None = manifest["snapshot"]
        self.part_ids: list[str] = []
        self.unconverted: list[str] = []
        self._parts: list[tuple[list[str], list[int] | None, int]] = []
        splits = set()
        for part in manifest["parts"]:
            splits.add(part["split"] or "")
            if split is not None and (part["split"] or "") != split:
                continue
            files = list(layout.array_files(part).values())
            if len(files) < len(manifest.get("arrays", [])):
                self.unconverted.append(part["part_id"])
            else:
                self.part_ids.append(part["part_id"])
                self._parts.append((files, part["labels"], part["face_count"] or 0))
        if split is not None and split not in splits:
            known = listing(sorted(map(repr, splits))) or "no parts"
            raise MdsError(f"{folder} has no split {split!r}. It has {known}.")

    def __len__(self) -> int:
        return len(self._parts)

    def __getitem__(self, index: SupportsIndex) -> dict[str, Any]:
        files, labels, faces = self._parts[operator.index(index)]
        item: dict[str, Any] = {"part_id": self.part_ids[index]}
        for name in files:
            with np.load(self.folder / name, allow_pickle=False) as arrays:
                item.update(arrays)
        if labels is None:
            labels = [UNLABELLED] * (faces or _count_faces(item))
        return {**item, "labels": np.array(labels, np.int64)}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[index] for index in range(len(self)))

    @staticmethod
    def collate(items: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """Joins items into one graph or mesh, as a `DataLoader`'s `collate_fn`.

        `part_id` becomes a list, and `batch` gives each face's place in that list.
        """
        faces = [len(item["labels"]) for item in items]
        points = [len(item.get("vertices", ())) for item in items]
        counts = {"edge_index": faces, "face_index": faces, "triangles": points}
        joined: dict[str, Any] = {"part_id": [item["part_id"] for item in items]}
        for name in items[0].keys() - joined.keys():
            arrays = [item[name] for item in items]
            if name in counts:
                starts = np.cumsum([0, *counts[name][:-1]])
                arrays = [array + start for array, start in zip(arrays, starts, strict=True)]
            joined[name] = np.concatenate(arrays, axis=int(name == "edge_index"))
        return {**joined, "batch": np.repeat(np.arange(len(items)), faces)}


def _count_faces(item: dict[str, Any]) -> int:
    """For a part that was pulled before the server had read it."""
    if "face_grid" in item:
        return len(item["face_grid"])
    return int(np.max(item.get("face_index", []), initial=-1)) + 1
