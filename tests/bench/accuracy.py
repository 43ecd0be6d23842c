"""Face accuracy on public parts, with the default parameters: `python -m tests.bench.accuracy`."""

import os

import django
import numpy as np

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from annotations.learning import features, fitting, scoring  # noqa: E402
from annotations.prelabels.training import DEFAULTS  # noqa: E402
from datasets.geometry import kernel  # noqa: E402
from datasets.geometry.mesh import Mesh  # noqa: E402
from datasets.geometry.samples import make_sample  # noqa: E402
from tests.support import shapes, shared  # noqa: E402

CAD = shared.ROOT.parent / "shared/cad"
GENERATED = 150
NUMBERS = {}


def example(step, labels):
    geometry = kernel.read(step, face_limit=10_000)
    table = features.describe(Mesh.decode(geometry.mesh.encode()), geometry.facts["faces"])
    return fitting.Example(
        "", table, np.array([NUMBERS.setdefault(n, len(NUMBERS)) for n in labels])
    )


def public(name):
    """Each part's bytes and labels."""
    labels = {}
    for row in shared.read_csv(CAD / f"{name}_labels.csv"):
        labels.setdefault(row["part"], {})[int(row["face_index"])] = row["class_name"]
    return [
        (path.read_bytes(), [label for _, label in sorted(labels[path.stem].items())])
        for path in sorted((CAD / name).iterdir())
        if path.suffix.lower() in {".step", ".stp"}
    ]


def report(learnt_from, scored_on, forest, examples):
    known = [np.isin(each.labels, forest.classes) for each in examples]
    shared_only = [
        fitting.Example("", each.table[faces], each.labels[faces])
        for each, faces in zip(examples, known, strict=True)
    ]
    faces = f"{sum(map(sum, known)):,} of {sum(map(len, known)):,}"
    print(
        f"| {learnt_from} | {scored_on} | {faces} | {scoring.accuracy(forest, shared_only):.2%} |"
    )


def main():
    print(
        "| Learnt from | Scored on | Faces of classes that it knows | Accuracy |\n|---|---|---|---|"
    )
    parts = public("mfcad")
    held_out = parts[3::4]
    forest = fitting.fit([example(*part) for n, part in enumerate(parts) if n % 4 != 3], DEFAULTS)
    report("150 MFCAD parts", "The other 50", forest, [example(*part) for part in held_out])
    turned = [
        example(shapes.turned_and_moved(step, seed), labels)
        for seed, (step, labels) in enumerate(held_out)
    ]
    report("150 MFCAD parts", "Those 50, turned and moved at random", forest, turned)

    samples = map(make_sample, range(GENERATED))
    forest = fitting.fit([example(each.step, each.labels) for each in samples], DEFAULTS)
    for name, title in {"mfcadpp": "MFCAD++", "cadnet_nx": "CADNet"}.items():
        examples = [example(*part) for part in public(name)]
        report(f"{GENERATED} generated blocks", f"{len(examples)} {title} parts", forest, examples)


if __name__ == "__main__":
    main()
