"""Finds near-copies. Two parts are in one family if a chain of near-copies joins them."""

import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import QuerySet

from accounts.plumbing.lookups import among
from datasets.similarity import vectors


def families_in(rows: QuerySet[Any], *columns: str) -> list[list[tuple[Any, ...]]]:
    """The columns of the members of each family of two or more, largest first."""
    ids, matrix = vectors.load_ids(rows)
    if len(matrix) < 2:
        return []
    numbers = _group_in_child(matrix)
    related = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
    family_of = {UUID(bytes=ids[at].tobytes()): int(numbers[at]) for at in related}
    members = defaultdict(list)
    for row in rows.filter(among("pk", family_of)).order_by("name").values_list("pk", *columns):
        members[family_of[row[0]]].append(row[1:])
    # A member may have been deleted since its descriptor was read.
    return sorted((each for each in members.values() if len(each) > 1), key=len, reverse=True)


def _group_in_child(matrix: np.ndarray) -> np.ndarray:
    """A web process that imported SciPy would be 30 MB larger for the rest of its life."""
    child = subprocess.run(
        [sys.executable, "-m", "datasets.similarity.grouping"],
        input=matrix.tobytes(),
        stdout=subprocess.PIPE,
        cwd=Path(__file__).parents[2],
        check=True,
    )
    return np.frombuffer(child.stdout, "<i4")
