"""Trains a model on a snapshot, and scores it on parts that it has not seen."""

import hashlib
import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from accounts import perms
from accounts.access.mirror import find, visible
from accounts.errors import Invalid
from annotations.learning import fitting, scoring
from annotations.learning.classifier import Classifier
from annotations.learning.fitting import Example
from annotations.learning.forest import Forest
from annotations.models import PreLabelModel, RunState, Training
from annotations.prelabels.training import DEFAULTS
from annotations.runners import stored
from annotations.runners.lifecycle import Work, execute_run
from datasets.models import Snapshot, SnapshotItem
from datasets.storage import store
from datasets.versioning import snapshots
from datasets.vocabulary.labels import Classes

HELD_OUT_SHARE = 0.2
# The most faces in the training set, and in the held-out set. Both sets' features are in memory at
# once, at about 3 KB a face while fitting.
MOST_FACES = 300_000
BATCH = 100
READING_PERCENT = 20


class Item(NamedTuple):
    id: UUID
    blob_hash: str
    split: str
    face_count: int


def run(model_id: UUID, attempt: int = 0) -> None:
    rows = PreLabelModel.objects.filter(pk=model_id)
    details = Training.objects.filter(model_id=model_id)
    execute_run(
        _train, "training", perms.TRAINING_TEAM_START, rows=rows, details=details, attempt=attempt
    )


def _train(work: Work[PreLabelModel]) -> None:
    with work.step():
        training = work.details.get()
    parameters = {**DEFAULTS, **training.parameters}
    with work.as_starter(parameters=parameters, stage="Reading parts") as actor:
        snapshot = find(actor, Snapshot, pk=training.snapshot_id)
        labelled = snapshots.items(actor, snapshot).exclude(labels=None)
        items = [Item(*row) for row in labelled.order_by("name").values_list(*Item._fields)]

    *sides, split = divide(items, parameters["seed"])
    learn, held_out = _read(work, [_capped(side, parameters["max_parts"]) for side in sides])
    half = len(learn) // 2
    subsets = [learn, learn[:half], learn[half:], learn[: half // 2], learn[: half // 4]]
    forest, first, second, *smaller = _fit_each(work, subsets, parameters)
    if forest is None:
        raise Invalid("The parts to train on use one class only, so there is nothing to learn.")

    curve = zip([forest, first, *smaller], [learn, learn[:half], *subsets[3:]], strict=True)
    metrics = {
        **scoring.score(forest, held_out, Classes(snapshot.label_set["classes"]).names),
        "split": split,
        "train_parts": len(learn),
        "held_out_parts": len(held_out),
        "learning_curve": [
            {"parts": len(subset), "accuracy": scoring.accuracy(fitted, held_out)}
            for fitted, subset in reversed(list(curve))
            if fitted
        ],
    }
    halves = [
        (fitted, frozenset(each.blob_hash for each in unseen))
        for fitted, unseen in [(first, learn[half:]), (second, learn[:half])]
        if fitted
    ]
    content = Classifier(forest, halves).encode()
    with work.step(metrics=metrics, percent=100, stage=""):
        store().write(work.run.key, io.BytesIO(content))
        work.end(RunState.SUCCEEDED, sha256=hashlib.sha256(content).hexdigest())


def divide(items: Sequence[Item], seed: int) -> tuple[list[Item], list[Item], str]:
    """Splits the items into a training set and a held-out set, each shuffled by `seed`.

    The third value says where the split came from: "snapshot" or "seeded". A file that appears
    under several part names counts once, so it is never in both sets.
    """

    def place(item: Item) -> bytes:
        return hashlib.sha256(f"{seed}:{item.blob_hash}".encode()).digest()

    splits = {item.split.lower() for item in items}
    wanted = next((name for name in ("train", "training") if name in splits), "")
    by_file = {item.blob_hash: item for item in items}
    by_file |= {item.blob_hash: item for item in items if item.split.lower() == wanted}
    files = sorted(by_file.values(), key=place)
    if len(files) < 2:
        raise Invalid("Training needs two different labelled files: one to train on, one to test.")
    learn = [item for item in files if item.split.lower() == wanted]
    if 0 < len(learn) < len(files):
        return learn, [item for item in files if item.split.lower() != wanted], "snapshot"
    count = max(round(len(files) * HELD_OUT_SHARE), 1)
    return files[count:], files[:count], "seeded"


def _capped(items: Sequence[Item], most_parts: int) -> Sequence[Item]:
    faces = np.cumsum([item.face_count for item in items])
    return items[: min(most_parts, max(int((faces <= MOST_FACES).sum()), 1))]


def _read(work: Work[PreLabelModel], sides: list[Sequence[Item]]) -> list[list[Example]]:
    wanted, found = [item.id for side in sides for item in side], {}
    for start in range(0, len(wanted), BATCH):
        with work.as_starter(percent=READING_PERCENT * start // len(wanted)) as actor:
            rows = visible(actor, SnapshotItem).filter(pk__in=wanted[start : start + BATCH])
            batch = list(rows.select_related("blob"))
        for row in batch:
            found[row.pk] = Example(row.blob_hash, stored.table_of(row.blob), np.array(row.labels))
    return [[found[item.id] for item in side] for side in sides]


def _fit_each(
    work: Work[PreLabelModel], subsets: list[list[Example]], parameters: Mapping[str, Any]
) -> list[Forest | None]:
    forests, done, total = [], 0, sum(map(len, subsets))
    for subset in subsets:

        def pause(share: float, done: int = done, size: int = len(subset)) -> None:
            fitted = (done + share * size) / total
            percent = READING_PERCENT + int((99 - READING_PERCENT) * fitted)
            work.report(percent=percent, stage=f"Fitting to {size:,} parts")

        forests.append(fitting.fit(subset, parameters, pause))
        done += len(subset)
    return forests
