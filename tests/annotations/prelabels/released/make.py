"""Made `model.npz` and `answers.json`, when run in a checkout of the release 680efff."""

import hashlib
import json
import sys
from pathlib import Path

import numpy as np

from annotations.learning import features, fitting
from annotations.learning.classifier import Classifier
from datasets.geometry import kernel
from datasets.geometry.mesh import Mesh
from datasets.geometry.samples import make_sample

# The numbers that the label set `mfcad++` gives the generated blocks' classes.
NUMBERS = {
    "chamfer": 0, "through_hole": 1, "rectangular_passage": 3, "triangular_through_slot": 5,
    "rectangular_through_slot": 6, "rectangular_through_step": 8, "blind_hole": 12,
    "triangular_pocket": 13, "rectangular_pocket": 14, "6sides_pocket": 15,
    "rectangular_blind_slot": 17, "stock": 24,
}  # fmt: skip
PARAMETERS = {
    "max_iter": 4, "learning_rate": 0.5, "max_leaf_nodes": 4, "min_samples_leaf": 2,
    "l2_regularization": 1.0, "max_features": 0.3, "seed": 0,
}  # fmt: skip


def example(seed):
    sample = make_sample(seed)
    found = kernel.read(sample.step, face_limit=1000)
    table = features.describe(Mesh.decode(found.mesh.encode()), found.facts["faces"])
    labels = np.array([NUMBERS[name] for name in sample.labels])
    return fitting.Example(hashlib.sha256(sample.step).hexdigest(), table, labels)


def main(folder):
    learn = [example(seed) for seed in range(100, 112)]
    halves = [
        (fitting.fit(seen, PARAMETERS), frozenset(each.blob_hash for each in unseen))
        for seen, unseen in [(learn[:6], learn[6:]), (learn[6:], learn[:6])]
    ]
    model = Classifier(fitting.fit(learn, PARAMETERS), halves)
    (folder / "model.npz").write_bytes(model.encode())
    answers = {seed: model.label(example(seed).table) for seed in (30, 31)}
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
