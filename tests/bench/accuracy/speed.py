"""Times training and labelling: `python -m tests.bench.accuracy.speed`."""

import os
import time

from annotations.learning.recognition import quality, teaching
from annotations.prelabels.training import DEFAULTS
from annotations.runners import generated
from tests.annotations.learning.parts import NAMES, Read
from tests.bench.accuracy import labelled
from tests.bench.accuracy.trials import heading, mfcadpp_model, row, run
from tests.support import shapes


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


if __name__ == "__main__":
    run(speed)
