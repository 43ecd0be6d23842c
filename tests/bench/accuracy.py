"""Prints the figures of `docs/models.md`: `python -m tests.bench.accuracy [TRIAL ...]`."""

import os
import sys
import time
from functools import cache

import django
import numpy as np
from threadpoolctl import threadpool_limits

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from annotations.learning.recognition import quality, teaching  # noqa: E402
from annotations.prelabels.training import DEFAULTS  # noqa: E402
from annotations.runners import generated  # noqa: E402
from tests.annotations.learning import parts  # noqa: E402
from tests.annotations.learning.parts import NAMES, STOCK, Read  # noqa: E402
from tests.bench import labelled  # noqa: E402
from tests.support import shapes  # noqa: E402

FOLDS = 5
MFCAD_STOCK = 15


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def share(found):
    return f"{np.mean(found):.1%} of {len(found):,}" if len(found) else "none"


def teach(learn, *, mixed=False, background=(STOCK,)):
    count = generated.how_many(DEFAULTS["generated_parts"], len(learn)) if mixed else 0
    blocks = labelled.generated(range(count))
    return teaching.teach(learn, DEFAULTS, background=background, generated=blocks)


def folds(everything, count=FOLDS, **options):
    """Each part, with a model that has learnt from the other folds."""
    judged = []
    for fold in range(count):
        model = teach([p for n, p in enumerate(everything) if n % count != fold], **options)
        judged += [(part, model) for part in everything[fold::count]]
    return judged


def scores(learnt_from, scored_on, judged):
    """`judged` pairs each part with the model that labels it."""
    held_out = [part for part, _ in judged]
    found = [model.recognise(part.description) for part, model in judged]
    s = quality.score(held_out, found, judged[0][1].background, dict(enumerate(NAMES)))
    sure = f"{s['sure_accuracy']:.1%} of {s['sure_faces']:,}" if s["sure_faces"] else "none"
    right = f"{s['accuracy']:.1%} of {s['faces']:,}"
    row(learnt_from, scored_on, right, f"{s['mean_iou']:.2f}", f"{s['panoptic_quality']:.2f}", sure)


def by(model, held_out):
    return [(part, model) for part in held_out]


@cache
def mfcadpp_folds(mixed):
    return folds(labelled.mfcadpp(), mixed=mixed)


@cache
def mfcadpp_model():
    return teach(labelled.mfcadpp(), mixed=True)


@cache
def mfcad_model():
    learn = [part for n, part in enumerate(labelled.public("mfcad")) if n % 4 != 3]
    return teach(learn, background=[MFCAD_STOCK])


@cache
def designed_folds(seed):
    chance = np.random.default_rng(labelled.FIRST_UNUSED_SEED + seed)
    made_up = [labelled.by_operation(*each, chance) for each in labelled.designed().items()]
    return folds(made_up, count=4, background=())


def scores_heading():
    heading(
        "Learnt from", "Scored on", "Faces right", "Mean IoU", "Panoptic quality",
        "Right where sure",
    )  # fmt: skip


def mfcadpp():
    scores_heading()
    scores("32 MFCAD++ parts", "40, in 5 folds †", mfcadpp_folds(mixed=False))
    scores("32 MFCAD++ parts and 150 blocks", "40, in 5 folds †", mfcadpp_folds(mixed=True))


def blocks():
    scores_heading()
    held_out = labelled.generated(labelled.unused_seeds(250, 100))
    for count in (25, 100, 250):
        model = teach(labelled.generated(labelled.unused_seeds(0, count)))
        scores(f"{count} generated blocks", "100 other blocks", by(model, held_out))
    scores("250 generated blocks", "40 MFCAD++ parts †", by(model, labelled.mfcadpp()))


def mfcad():
    scores_heading()
    held_out = labelled.public("mfcad")[3::4]
    scores("150 MFCAD parts", "50 other MFCAD parts †", by(mfcad_model(), held_out))


def designed():
    scores_heading()
    judged = [each for seed in range(10) for each in designed_folds(seed)]
    count = len(labelled.designed())
    title = f"{count}, in 4 folds, labelled 10 times †"
    scores(f"{count * 3 // 4} designed parts, with made-up labels", title, judged)


def saving():
    heading("Parts", "Saved", "Labels unchanged")
    model = mfcadpp_model()

    def labels(part):
        return np.array(model.recognise(part.described()).labels)

    for title, steps in {
        "generated blocks": [labelled.block(n).step for n in labelled.unused_seeds(250, 30)],
        "designed parts †": list(labelled.designed().values()),
    }.items():
        doubled, halved, counts = [], [], [0, 0]
        for step in steps:
            whole = labelled.read(step)
            # The kernel can't write a file of triangles out again.
            if b"TESSELLATED_SOLID" in step:
                continue
            own, split = labels(whole), parts.read(shapes.in_halves(step))
            doubled += list(labels(parts.read(parts.twice(step))) == np.tile(own, 2))
            counts[0] += 1
            if len(split.faces) > len(own):
                halved += list(labels(split) == own[parts.faces_before_splitting(whole, split)])
                counts[1] += 1
        row(f"{counts[0]} {title}", "Twice in an assembly, once turned", share(doubled))
        row(f"{counts[1]} {title}", "With closed surfaces as halves", share(halved))


def novelty():
    heading("Learnt from", "Shown", "Faces that it is not sure of")

    def doubted(model, shown, *, curved):
        found = []
        for part in shown:
            sure = np.array(model.recognise(part).confidences) >= quality.SHOWN_AS_SURE
            found += list(~sure[(part.forms[part.of_face] > 1) | (not curved)])
        return share(found)

    designed = {name: labelled.read(s).described() for name, s in labelled.designed().items()}
    blocks = [part.description for part in labelled.generated(labelled.unused_seeds(250, 100))]
    for title, shown in {"generated blocks": blocks, "designed parts †": designed.values()}.items():
        found = doubted(mfcad_model(), shown, curved=True)
        row("150 MFCAD parts, all flat", f"The curved faces of {len(shown)} {title}", found)
    nist = [part for name, part in designed.items() if name.startswith("nist")]
    demo = teaching.teach(labelled.demo_blocks(), {**DEFAULTS, "max_iter": 20}, background=[STOCK])
    row("The demo's 20 blocks", f"{len(nist)} NIST parts †", doubted(demo, nist, curved=False))


def disputes():
    heading("Learnt from", "Checked", "Right parts that it disputes", "Slips that it finds")
    blocks = labelled.generated(labelled.unused_seeds(0, 350))
    for learnt_from, title, judged in [
        ("25 generated blocks", "100 other blocks", by(teach(blocks[:25]), blocks[250:])),
        ("32 MFCAD++ parts and blocks", "40, in 5 folds †", mfcadpp_folds(mixed=True)),
        ("Designed parts, with made-up labels", "All, in 4 folds †", designed_folds(0)),
    ]:
        chance, disputed, found = np.random.default_rng(0), [], []
        for part, model in judged:
            labels, face = part.labels.tolist(), chance.integers(len(part.labels))
            disputed.append(bool(model.check(part.blob_hash, part.description, labels)[0]))
            labels[face] = int(chance.choice(np.setdiff1d(model.classes, labels[face])))
            mistakes = model.check(part.blob_hash, part.description, labels)[0]
            found.append(face in [each.face for each in mistakes])
        row(learnt_from, title, *(f"{sum(each)} of {len(each)}" for each in (disputed, found)))


def speed():
    heading("Work", "Processor time", "For each face")

    def seconds(work):
        before = sum(os.times()[2:4]) + time.process_time()
        work()
        return sum(os.times()[2:4]) + time.process_time() - before

    def train(count):
        everything = labelled.generated(labelled.unused_seeds(0, count + count // 4))
        learn, held_out = everything[:count], everything[count:]
        numbers = {name: number for number, name in enumerate(NAMES)}
        wanted = generated.how_many(DEFAULTS["generated_parts"], count)
        blocks = list(generated.blocks(wanted, numbers))
        model = teaching.teach(learn, DEFAULTS, generated=blocks)
        teaching.learning_curve(model, learn, held_out, DEFAULTS, blocks, lambda *progress: None)
        found = [model.recognise(part.description) for part in held_out]
        quality.score(held_out, found, model.background, dict(enumerate(NAMES)))
        model.encode()

    labelled.generated(labelled.unused_seeds(0, 350))
    row("Training on 250 parts", f"{seconds(lambda: train(250)):.0f} s", "")
    row("Training on 100 parts, and making 150 blocks", f"{seconds(lambda: train(100)):.0f} s", "")
    model = mfcadpp_model()
    sized: dict[str, Read] = {
        **{f"a plate with {n:,} holes": labelled.plate(n) for n in (500, 4000)},
        **{f"{n * n:,} cubes in one file": labelled.read(shapes.cubes(n)) for n in (9, 27)},
    }
    for title, part in sized.items():
        least = min(seconds(lambda p=part: model.recognise(p.described())) for _ in range(3))
        row(f"Labelling {title}", f"{least:.2f} s", f"{1000 * least / len(part.faces):.2f} ms")


TRIALS = {
    each.__name__: each
    for each in (mfcadpp, blocks, mfcad, designed, saving, novelty, disputes, speed)
}


def main(names):
    if not labelled.CAD.is_dir():
        sys.exit("This needs the public CAD files in ../shared/cad.")
    if unknown := set(names) - set(TRIALS):
        sys.exit(f"There is no trial {unknown.pop()}. Use: {', '.join(TRIALS)}.")
    with threadpool_limits(1):
        for name in names or TRIALS:
            TRIALS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
