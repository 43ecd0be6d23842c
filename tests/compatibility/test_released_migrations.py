"""`released_migrations.txt` is the output of `sha256sum` for every migration of a release."""

import hashlib
from pathlib import Path

from tests.support.shared import ROOT

LISTED = Path(__file__).with_name("released_migrations.txt")


def test_no_released_migration_has_been_edited():
    released = dict(reversed(line.split()) for line in LISTED.read_text().splitlines())
    now = {name: hashlib.sha256((ROOT / name).read_bytes()).hexdigest() for name in released}

    assert len(released) >= 34
    assert now == released
