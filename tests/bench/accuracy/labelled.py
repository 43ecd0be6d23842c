"""The labelled parts that the trials of models learn from and score on."""

import gzip
from functools import cache

import numpy as np

from annotations.learning.recognition.examples import LabelledPart
from annotations.learning.recognition.surfaces import PLANE, Surfaces
from datasets.geometry import blocks
from datasets.geometry.samples import make_sample
from tests.annotations.learning import parts
from tests.annotations.learning.parts import NAMES, Read
from tests.bench.accuracy import designs
from tests.support import shared

CAD = shared.ROOT.parent / "shared/cad"
# Training, tests and tuning use lower seeds. Once a score on these has guided a change, raise it.
FIRST_UNUSED_SEED = 2_000_000
# One has no geometry, and three are other files of a NIST part that is among the rest.
LEFT_OUT = {
    "Follower_Arm",
    "nist_ctc_01_asme1_rd",
    "nist_ctc_04_asme1_ap242-e1",
    "nist_ftc_06_asme1_ap242-e2",
}
OPERATIONS = ("side", "end", "cut side", "cut end", "revolved", "fillet", "chamfer")


@cache
def read(step):
    return parts.read(step)


@cache
def block(seed):
    return blocks.make_block(seed)


def generated(seeds):
    return [
        Read.of(block(s).reading).labelled(s, block(s).labels, block(s).instances) for s in seeds
    ]


@cache
def design(seed):
    return designs.make_design(seed)


@cache
def machine_part(seed):
    _, labels, reading = design(seed)
    return LabelledPart(str(seed), Read.of(reading).described(), np.array(labels))


def unused_seeds(start, count):
    return range(FIRST_UNUSED_SEED + start, FIRST_UNUSED_SEED + start + count)


def demo_blocks():
    """What the demo's model learns from."""
    samples = {n: make_sample(n) for n in (*range(1, 9), *range(34, 46))}
    return [read(each.step).labelled(n, each.labels) for n, each in samples.items()]


def files(*folders):
    """Each STEP file's bytes, by name."""
    return {
        path.stem: path.read_bytes()
        for folder in folders
        for path in sorted((CAD / folder).iterdir())
        if path.suffix.lower() in {".step", ".stp"} and path.stem not in LEFT_OUT
    }


def plate(holes):
    return read(gzip.decompress((CAD / f"more/generated/plate_{holes}.stpZ").read_bytes()))


@cache
def mfcadpp():
    """A face's name is its class."""
    found = {name: read(step) for name, step in files("more/mfcadpp").items()}
    return [
        part.labelled(name, [NAMES[int(face["name"])] for face in part.faces])
        for name, part in found.items()
    ]


@cache
def public(folder):
    """A data set's parts, with its own class ids."""
    ids = {}
    for row in shared.read_csv(CAD / f"{folder}_labels.csv"):
        ids.setdefault(row["part"], {})[int(row["face_index"])] = int(row["class_id"])
    return [
        LabelledPart(name, read(step).described(), np.array(sorted(ids[name].items()))[:, 1])
        for name, step in files(folder).items()
    ]


def designed():
    """The files that people designed, which have no labels."""
    return files("real", "more/nist")


def by_operation(name, step, chance):
    """Makes up the operation behind each face, which its shape only partly gives away.

    As with a designer, chance decides along which of its main directions a part was extruded,
    whether its holes were cut or in the sketch, and whether its round faces were revolved.
    """
    part = read(step)
    s = Surfaces(*part)
    weights = s.areas * (s.kinds == PLANE) + 1e-12
    axis = s.directions[chance.choice(s.count, p=weights / weights.sum())]
    cuts, revolves = chance.random() < 0.6, chance.random() < 0.3
    labels = ((s.kinds == PLANE) & (np.abs(s.directions @ axis) > 0.99)).astype(int)[s.of_face]
    if revolves:
        labels[s.kinds[s.of_face] != PLANE] = OPERATIONS.index("revolved")
    for feature in part.structure["features"]:
        faces, kind = np.array(feature["faces"]), feature["kind"]
        if kind in OPERATIONS:
            labels[faces] = OPERATIONS.index(kind)
        elif cuts and kind != "boss":
            labels[faces] = OPERATIONS.index("cut side") + (labels[faces] == 1)
    return LabelledPart(name, part.described(), labels)
