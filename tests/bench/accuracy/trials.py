"""The trials that models are put through. Each prints a row of a table."""

import sys
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from annotations.learning.recognition import quality, teaching
from annotations.prelabels.training import DEFAULTS
from annotations.runners import generated
from tests.annotations.learning import parts
from tests.annotations.learning.parts import NAMES, STOCK
from tests.bench.accuracy import labelled
from tests.support import shapes

MFCAD_STOCK = 15
SCORES = (
    "Learnt from",
    "Scored on",
    "Faces right",
    "Mean IoU",
    "Panoptic quality",
    "Right where sure",
)
SAVING = ("Parts", "Saved", "Labels unchanged")
NOVELTY = ("Learnt from", "Shown", "Faces that it is not sure of")
DISPUTES = ("Learnt from", "Checked", "Right parts that it disputes", "Slips that it finds")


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


def by(model, held_out):
    """Pairs each part with the model that labels it, as `scores` and `disputes` take them."""
    return [(part, model) for part in held_out]


@cache
def mfcadpp_model():
    return teach(labelled.mfcadpp(), mixed=True)


@cache
def mfcad_model():
    learn = [part for n, part in enumerate(labelled.public("mfcad")) if n % 4 != 3]
    return teach(learn, background=[MFCAD_STOCK])


def demo_model():
    return teaching.teach(labelled.demo_blocks(), {**DEFAULTS, "max_iter": 20}, background=[STOCK])


def score(judged):
    held_out = [part for part, _ in judged]
    found = [model.recognise(part.description) for part, model in judged]
    return quality.score(held_out, found, judged[0][1].background, dict(enumerate(NAMES)))


def scores(learnt_from, scored_on, judged):
    s = score(judged)
    sure = f"{s['sure_accuracy']:.1%} of {s['sure_faces']:,}" if s["sure_faces"] else "none"
    right = f"{s['accuracy']:.1%} of {s['faces']:,}"
    row(learnt_from, scored_on, right, f"{s['mean_iou']:.2f}", f"{s['panoptic_quality']:.2f}", sure)


def saving(title, steps):
    def labels(part):
        return np.array(mfcadpp_model().recognise(part.described()).labels)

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


def doubted(model, shown, *, only_curved):
    found = []
    for part in shown:
        sure = np.array(model.recognise(part).confidences) >= quality.SHOWN_AS_SURE
        found += list(~sure[(part.forms[part.of_face] > 1) | (not only_curved)])
    return share(found)


def disputes(learnt_from, title, judged):
    chance, disputed, found = np.random.default_rng(0), [], []
    for part, model in judged:
        labels, face = part.labels.tolist(), chance.integers(len(part.labels))
        disputed.append(bool(model.check(part.blob_hash, part.description, labels)[0]))
        labels[face] = int(chance.choice(np.setdiff1d(model.classes, labels[face])))
        mistakes = model.check(part.blob_hash, part.description, labels)[0]
        found.append(face in [each.face for each in mistakes])
    row(learnt_from, title, *(f"{sum(each)} of {len(each)}" for each in (disputed, found)))


def run(*tables):
    """Prints the tables that the command line names, or all of them."""
    known, names = {each.__name__: each for each in tables}, sys.argv[1:]
    if not labelled.CAD.is_dir():
        sys.exit("This needs the public CAD files in ../shared/cad.")
    if unknown := set(names) - set(known):
        sys.exit(f"There is no table {unknown.pop()}. Use: {', '.join(known)}.")
    with threadpool_limits(1):
        for name in names or known:
            known[name]()
