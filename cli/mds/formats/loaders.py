"""The files that other projects' loaders need, besides those of the data set's own format."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mds.formats import Format
from mds.layout import Entry

# `datasets.load_dataset` reads this as it would the head of a README.md. JSON is YAML too.
HUGGING_FACE = ".huggingface.yaml"
FOLDERS = ("data", "labels", "partition", "MFInstseg_partition")
# Where AAGNet and MFTReNet look for `train.txt`, `val.txt` and `test.txt`.
_LIST_FOLDERS = {
    Format.MFCAD_PLUS: [""],
    Format.MFINSTSEG: ["", "MFInstseg_partition/"],
    Format.MFTRCAD: ["", "partition/"],
}
_SPELLINGS = {"train": "train training", "val": "val valid validation dev", "test": "test testing"}
_RELATIONS = "_rel"


def label_file(stem: str) -> str:
    return f"labels/{stem}.json"


def listed_stems(kind: Format, parts: Sequence[Entry]) -> dict[str, str]:
    """The split of each part that gets a `label_file`, by the stem of its file."""
    if kind not in _LIST_FOLDERS:
        return {}
    found = {Path(part["file"]).stem: part["split"] or "" for part in parts if part["labels"]}
    if kind == Format.MFTRCAD:
        # The labels of `a_rel` would overwrite the relations of `a`.
        for stem in [stem + _RELATIONS for stem in found]:
            found.pop(stem, None)
    return found


def lists(kind: Format, splits: Mapping[str, str]) -> Iterator[tuple[str, bytes]]:
    """The lists of parts, and for MFTReNet the relations without which it skips a part."""
    for name, spellings in _SPELLINGS.items():
        stems = [stem for stem, split in splits.items() if split.lower() in spellings.split()]
        for folder in _LIST_FOLDERS.get(kind, []):
            yield f"{folder}{name}.txt", "".join(f"{stem}\n" for stem in stems).encode()
    if kind == Format.MFTRCAD:
        yield from ((label_file(stem + _RELATIONS), b'{"relation": []}\n') for stem in splits)


def hugging_face(manifest: Mapping[str, Any]) -> Iterator[tuple[str, bytes]]:
    """A file for each split, and their columns' types, which can't be guessed from empty cells."""
    names = {each["id"]: each["name"] for each in manifest["classes"]}
    unnamed = "unsplit" if any(part["split"] for part in manifest["parts"]) else "train"
    lines = defaultdict(list)
    for part in manifest["parts"]:
        row = {name: part[name] for name in (*_TEXTS, "size", "face_count", "instances")}
        row["tags"] = [{"key": key, "value": value} for key, value in sorted(part["tags"].items())]
        row["labels"] = part["labels"] and [names[number] for number in part["labels"]]
        row["class_ids"] = part["labels"]
        # The library takes only word characters in a split's name, and reserves `all`.
        split = re.sub(r"\W|(?<=^all)$", "_", (part["split"] or unnamed).lower())
        lines[split].append(json.dumps(row).encode() + b"\n")
    paths = {split: f"data/{split}-00000-of-00001.jsonl" for split in sorted(lines)}
    yield from ((path, b"".join(lines[split])) for split, path in paths.items())
    files = [{"split": split, "path": path} for split, path in paths.items()]
    card = {
        "configs": [{"config_name": "default", "data_files": files}],
        "dataset_info": {"features": _FEATURES},
    }
    yield HUGGING_FACE, json.dumps(card, indent=1).encode() + b"\n"


_TEXTS = ("part_id", "file", "blob_hash", "annotation_status", "split", "source")
_FEATURES = [
    *({"name": name, "dtype": "string"} for name in _TEXTS),
    *({"name": name, "dtype": "int64"} for name in ("size", "face_count")),
    {"name": "instances", "sequence": {"sequence": "int32"}},
    {"name": "tags", "list": [{"name": name, "dtype": "string"} for name in ("key", "value")]},
    {"name": "labels", "sequence": "string"},
    {"name": "class_ids", "sequence": "int32"},
]
