"""Each file in `releases` is a backup of the rows that `Scene` made in an earlier release."""

import gzip
import json
import tarfile
from pathlib import Path

import pytest

from config.database.embedded import EmbeddedServer
from tests.support.installation import Installation

RELEASES = sorted((Path(__file__).parent / "releases").glob("*.tar.gz"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_row_of_an_earlier_release_comes_through_the_migrations(release, tmp_path):
    with tarfile.open(release) as archive:
        archive.extractall(backup := tmp_path / "backup", filter="data")
    site, server = Installation(tmp_path / "home"), EmbeddedServer(tmp_path / "home")
    try:
        site.manage("restore", backup)

        site.manage("check_rls")
        rows = 0
        with server.connect_as_superuser("partkeep") as db:
            db.execute("SET TIME ZONE 'UTC'")
            for table, columns in json.loads((backup / "backup.json").read_text())[
                "tables"
            ].items():
                listed = ", ".join(f'"{name}"' for name in columns)
                with db.cursor().copy(f"COPY partkeep.{table} ({listed}) TO STDOUT") as copy:
                    now = sorted(map(bytes, copy))
                stored = gzip.decompress((backup / f"tables/{table}.copy.gz").read_bytes())
                assert now == sorted(stored.splitlines(keepends=True)), table
                rows += len(now)
            system_agents = "SELECT FROM partkeep.accounts_agent WHERE tenant_id IS NULL"
            assert db.execute(system_agents).rowcount == 2
        assert rows > 300
    finally:
        server.detach()
