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
from annotations.evaluating.evaluations import Recorder
from annotations.learning.recognition import quality, teaching
from annotations.learning.recognition.examples import LabelledPart
from annotations.models import PreLabelModel, RunState, Training
from annotations.prelabels.training import DEFAULTS, in_use
from annotations.runners import generated, stored, succession
from annotations.runners.lifecycle import Work, execute_run
from annotations.runners.succession import Scored
from datasets.files import staging
from datasets.models import Blob, Project, Snapshot, SnapshotItem
from datasets.storage import store
from datasets.versioning import snapshots
from datasets.vocabulary.labels import Classes

HELD_OUT_SHARE = 0.2
# The most faces in the training set, and in the held-out set. Both sets' features are in memory at
# once, at about 3 KB a face while fitting.
MOST_FACES = 300_000
BATCH = 100
BLOCKS_PER_REPORT = 10
# The progress at the end of each stage.
READING_PERCENT = 20
GENERATING_PERCENT = 40
FITTING_PERCENT = 85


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
    classes = Classes(snapshot.label_set["classes"])

    *sides, split = divide(items, parameters["seed"])
    capped = [_capped(side, parameters["max_parts"]) for side in sides]
    learn, held_out = _read(work, capped, classes)
    if len({label for part in learn for label in part.labels}) < 2:
        raise Invalid("The parts to train on use one class only, so there is nothing to learn.")
    blocks = _generate(work, parameters["generated_parts"], classes, len(learn))

    model = teaching.teach(
        learn,
        parameters,
        background=[each["number"] for each in classes.all if _is_background(each)],
        generated=blocks,
        pause=_reporting(work, GENERATING_PERCENT, FITTING_PERCENT),
    )
    pause = _reporting(work, FITTING_PERCENT, 99)
    curve = teaching.learning_curve(model, learn, held_out, parameters, blocks, pause)
    found = [model.recognise(part.description) for part in held_out]
    metrics = {
        **quality.score(held_out, found, model.background, classes.names),
        "baseline_accuracy": quality.guessing_by_surface(learn, held_out),
        "split": split,
        "train_parts": len(learn),
        "generated_parts": len(blocks),
        "held_out_parts": len(held_out),
        "learning_curve": curve,
        "sure_from": model.calibration.sure_from if model.calibration.is_ever_sure else None,
        "disputes_from": model.calibration.disputes_from if model.calibration.disputes else None,
    }
    scored = [Scored(part, each.labels) for part, each in zip(held_out, found, strict=True)]
    if comparison := work.run.agent_id and _compare_with_current(work, scored, classes):
        metrics["comparison"] = comparison
    content = model.encode()
    with work.step(metrics=metrics, percent=100, stage=""):
        store().write(work.run.key, io.BytesIO(content))
        predicted = {each.part.blob_hash: each.labels for each in scored}
        _keep_predictions(
            work.run,
            snapshot,
            {i.id: predicted[i.blob_hash] for i in capped[1] if i.blob_hash in predicted},
        )
        work.end(
            RunState.SUCCEEDED,
            sha256=hashlib.sha256(content).hexdigest(),
            held_back=bool(comparison and not comparison["takes_over"]),
        )


def _keep_predictions(
    model: PreLabelModel, snapshot: Snapshot, by_item: Mapping[UUID, Sequence[int]]
) -> None:
    """Stores the labels that the held-out items got, apart from any that have been erased since."""
    staging.lock_files(model.workspace_id)
    items = SnapshotItem.objects.filter(pk__in=by_item).defer("tags", "instances")
    recorder = Recorder(model, snapshot)
    recorder.add((item, by_item[item.pk]) for item in items)
    recorder.finish()


def _is_background(label_class: Mapping[str, Any]) -> bool:
    return label_class["name"] in {"stock", "other"} or label_class.get("feature") == "other"


def _compare_with_current(
    work: Work[PreLabelModel], scored: Sequence[Scored], classes: Classes
) -> dict[str, Any] | None:
    def blob_of(sha256: str) -> Blob:
        with work.as_starter() as actor:
            return find(actor, Blob, workspace_id=work.run.workspace_id, sha256=sha256)

    with work.as_starter(stage="Comparing with the current model") as actor:
        current = in_use(actor, find(actor, Project, pk=work.run.project_id))
    return (
        succession.compare(current, scored, classes, blob_of)
        if current and not current.outside
        else None
    )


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


def _read(
    work: Work[PreLabelModel], sides: list[Sequence[Item]], classes: Classes
) -> list[list[LabelledPart]]:
    wanted, found = [item.id for side in sides for item in side], {}
    for start in range(0, len(wanted), BATCH):
        with work.as_starter(percent=READING_PERCENT * start // len(wanted)) as actor:
            rows = visible(actor, SnapshotItem).filter(pk__in=wanted[start : start + BATCH])
            batch = list(rows.select_related("blob"))
        for row in batch:
            description = stored.description_of(row.blob)
            labels = np.array(classes.current(row.labels or []))
            found[row.pk] = LabelledPart(row.blob_hash, description, labels, row.instances)
    return [[found[item.id] for item in side] for side in sides]


def _generate(
    work: Work[PreLabelModel], most: int, classes: Classes, own_parts: int
) -> list[LabelledPart]:
    count = generated.how_many(most, own_parts) if generated.suit(classes.numbers) else 0
    numbers = {name: classes.current([number])[0] for name, number in classes.numbers.items()}
    blocks = []
    for done, block in enumerate(generated.blocks(count, numbers)):
        blocks.append(block)
        if done % BLOCKS_PER_REPORT == 0:
            percent = READING_PERCENT + (GENERATING_PERCENT - READING_PERCENT) * done // count
            work.report(percent=percent, stage=f"Generating {count:,} blocks")
    return blocks


def _reporting(work: Work[PreLabelModel], start: int, end: int) -> teaching.Pause:
    def pause(share: float, parts: int) -> None:
        percent = start + int((end - start) * share)
        work.report(percent=percent, stage=f"Fitting to {parts:,} parts")

    return pause
