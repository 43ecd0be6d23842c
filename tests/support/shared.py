"""Public data that is not part of the project. It sits in a folder beside the checkout."""

import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def folder():
    path = ROOT.parent / "shared"
    if not path.is_dir():
        pytest.skip("needs the public data in ../shared")
    return path


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
