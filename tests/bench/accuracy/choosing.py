"""Whether varied parts teach a model more than random ones. Run it as a module."""

import random
from itertools import islice, product

import numpy as np

from datasets.geometry import descriptor, kernel, text
from datasets.similarity import sampling, vectors
from tests.bench.accuracy import labelled, trials

SEEDS, SCORED = 10, 80


def described(step):
    facts = kernel.read(text.plain_step(step, unpacked_limit=2**28), face_limit=5000).facts
    return descriptor.describe(facts["faces"], facts["volume_mm3"])


def main():
    parts = labelled.public("mfcad")
    matrix = vectors.as_matrix(map(described, labelled.files("mfcad").values()))
    trials.heading("MFCAD parts learnt from", "Varied", "Random", "Seeds that varied parts win")
    for has_copies, count in product([False, True], [5, 10, 20]):
        scores = []
        for seed in range(SEEDS):
            order = random.Random(seed).sample(range(len(parts)), len(parts))
            scored, pool = [parts[at] for at in order[:SCORED]], order[SCORED:]
            if has_copies:
                # As in a catalogue, a few designs are saved again and again: the nth 200 / n times.
                pool = [at for n, at in enumerate(pool, start=1) for _ in range(max(1, 200 // n))]
                random.Random(seed).shuffle(pool)
            varied = islice(sampling.covering(matrix[pool], matrix[:0], seed), count)
            choices = [pool[at] for at, _ in varied], pool[:count]
            models = (
                trials.teach([parts[at] for at in each], background=[trials.MFCAD_STOCK])
                for each in choices
            )
            scores.append([trials.score(trials.by(model, scored))["accuracy"] for model in models])
        varied, drawn = np.array(scores).T
        figures = (f"{each.mean():.1%} ± {each.std(ddof=1):.1%}" for each in (varied, drawn))
        trials.row(
            f"{count}{', among copies' * has_copies}",
            *figures,
            f"{(varied > drawn).sum()} of {SEEDS}",
        )


if __name__ == "__main__":
    main()
