"""Prints the figures of `docs/tuning.md`: `python -m tests.bench.accuracy.tuning [TABLE ...]`.

These are scored on the public parts, which the features and parameters were chosen on.
"""

from functools import cache

import numpy as np

from tests.bench.accuracy import labelled, trials
from tests.bench.accuracy.trials import by, heading, row, teach

LABEL_SEEDS = range(1_000_000, 1_000_010)


def folds(everything, count, **options):
    """Each part, with a model that has learnt from the other folds."""
    judged = []
    for fold in range(count):
        model = teach([p for n, p in enumerate(everything) if n % count != fold], **options)
        judged += by(model, everything[fold::count])
    return judged


@cache
def mfcadpp_folds(mixed):
    return folds(labelled.mfcadpp(), 5, mixed=mixed)


@cache
def designed_folds(seed):
    chance = np.random.default_rng(seed)
    made_up = [labelled.by_operation(*each, chance) for each in labelled.designed().items()]
    return folds(made_up, 4, background=())


def scores():
    heading(*trials.SCORES)
    trials.scores("32 MFCAD++ parts", "40, in 5 folds", mfcadpp_folds(mixed=False))
    trials.scores("32 MFCAD++ parts and 150 blocks", "40, in 5 folds", mfcadpp_folds(mixed=True))
    model = teach(labelled.generated(range(250)))
    trials.scores("250 blocks", "40 MFCAD++ parts", by(model, labelled.mfcadpp()))
    held_out = labelled.public("mfcad")[3::4]
    trials.scores("150 MFCAD parts", "50 other MFCAD parts", by(trials.mfcad_model(), held_out))
    count = len(labelled.designed())
    trials.scores(
        f"{count * 3 // 4} designed parts, with made-up labels",
        f"{count}, in 4 folds, labelled {len(LABEL_SEEDS)} times",
        [each for seed in LABEL_SEEDS for each in designed_folds(seed)],
    )


def saving():
    heading(*trials.SAVING)
    trials.saving("designed parts", labelled.designed().values())


def novelty():
    heading(*trials.NOVELTY)
    designed = {name: labelled.read(s).described() for name, s in labelled.designed().items()}
    found = trials.doubted(trials.mfcad_model(), designed.values(), only_curved=True)
    row("150 MFCAD parts, all flat", f"The curved faces of {len(designed)} designed parts", found)
    nist = [part for name, part in designed.items() if name.startswith("nist")]
    found = trials.doubted(trials.demo_model(), nist, only_curved=False)
    row("The demo's 20 blocks", f"{len(nist)} NIST parts", found)


def disputes():
    heading(*trials.DISPUTES)
    trials.disputes("32 MFCAD++ parts and 150 blocks", "40, in 5 folds", mfcadpp_folds(mixed=True))
    judged = designed_folds(LABEL_SEEDS[0])
    trials.disputes("12 designed parts, with made-up labels", "16, in 4 folds", judged)


if __name__ == "__main__":
    trials.run(scores, saving, novelty, disputes)
