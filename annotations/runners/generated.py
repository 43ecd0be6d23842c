"""Generated blocks to mix into the training of a project that uses MFCAD++'s classes."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from annotations.learning.recognition.describing import describe
from annotations.learning.recognition.examples import LabelledPart
from datasets.geometry import reader
from datasets.geometry.mesh import Mesh
from datasets.vocabulary import label_sets

# Blocks fill a training set up to this many parts. More would gain too little to be worth the time.
ENOUGH_PARTS = 250


def suit(numbers: Mapping[str, int]) -> bool:
    """`numbers` are the project's classes by name."""
    return numbers.keys() >= set(label_sets.BUILT_IN["mfcad++"])


def how_many(most: int, own_parts: int) -> int:
    return max(min(most, ENOUGH_PARTS - own_parts), 0)


def blocks(count: int, numbers: Mapping[str, int]) -> Iterator[LabelledPart]:
    """Always the same blocks. A child process makes them, so the worker never loads the kernel."""
    if not count:
        return
    with subprocess.Popen(
        [sys.executable, "-m", "datasets.geometry.blocks", str(count)],
        stdout=subprocess.PIPE,
        cwd=Path(__file__).parents[2],
        env={name: os.environ[name] for name in reader.INHERITED if name in os.environ}
        | {"OPENBLAS_NUM_THREADS": "1"},
    ) as child:
        # If the caller stops early, the pipe closes, and the child ends at its next line.
        for line in child.stdout or ():
            mesh, faces, structure, labels, instances = json.loads(line)
            description = describe(Mesh.decode(bytes.fromhex(mesh)), faces, structure)
            yield LabelledPart("", description, np.array([numbers[n] for n in labels]), instances)
    if child.returncode:
        raise RuntimeError(f"Generating blocks ended with status {child.returncode}.")
