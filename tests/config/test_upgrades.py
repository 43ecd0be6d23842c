"""Each file in `releases` is a backup of the rows that `Scene` made in an earlier release."""

import functools
import gzip
import json
import tarfile
from pathlib import Path

import pytest

from config.database.embedded import EmbeddedServer
from tests.support.installation import Installation
from tests.support.world import PASSWORD

FOLDER = Path(__file__).parent / "releases"
RELEASES = sorted(FOLDER.glob("*.tar.gz"))
# Rows that a migration must change or remove: a table, and text that only such a row holds.
CHANGED = {
    # A suspended role became an invitation, and an invitation took its role from the membership.
    "680efff.tar.gz": {
        "accounts_membership": b"unconfirmed",
        "accounts_invitation": b"01a299d3-0d41-72a9-ba93-6505608510dd",
    }
}


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    """Restores a release's backup, once."""
    servers = []

    @functools.cache
    def restore(name):
        folder = tmp_path_factory.mktemp("upgrade")
        with tarfile.open(FOLDER / name) as archive:
            # Debian 12's Python 3.11.2 has no filters.
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(folder / "backup")
        servers.append(server := EmbeddedServer(folder / "home"))
        (site := Installation(folder / "home")).manage("restore", folder / "backup")
        return site, server, folder / "backup"

    yield restore
    for server in servers:
        server.detach()


@pytest.mark.parametrize("release", [path.name for path in RELEASES])
def test_every_row_of_an_earlier_release_comes_through_the_migrations(release, restored):
    site, server, backup = restored(release)

    site.manage("check_rls")
    rows = 0
    with server.connect_as_superuser("partkeep") as db:
        db.execute("SET TIME ZONE 'UTC'")
        for table, columns in json.loads((backup / "backup.json").read_text())["tables"].items():
            listed = ", ".join(f'"{name}"' for name in columns)
            with db.cursor().copy(f"COPY partkeep.{table} ({listed}) TO STDOUT") as copy:
                now = sorted(map(bytes, copy))
            stored = gzip.decompress((backup / f"tables/{table}.copy.gz").read_bytes())
            before = sorted(stored.splitlines(keepends=True))
            if mark := CHANGED.get(release, {}).get(table):
                assert sum(mark in row for row in before) == 1
                before, now = ([row for row in each if mark not in row] for each in (before, now))
            assert now == before, table
            rows += len(now)
        system_agents = "SELECT FROM partkeep.accounts_agent WHERE tenant_id IS NULL"
        assert db.execute(system_agents).rowcount == 2
    assert rows > 300


def test_people_who_were_invited_before_invitations_were_offers_keep_what_they_had(restored):
    """The JSON file has the links and secrets that were given out before the backup was made."""
    given = json.loads((FOLDER / "680efff.json").read_text())
    site, *_ = restored("680efff.tar.gz")

    def accept(name):
        pages = site.http()
        pages.get(given[name])
        form = {"password": PASSWORD, "again": PASSWORD}
        sent = pages.post(
            given[name], data={**form, "csrfmiddlewaretoken": pages.cookies["csrftoken"]}
        )
        assert sent.status_code == 302, name

    def access(name):
        api = site.sign_in(f"{name}@example.com", PASSWORD)
        workspaces = sorted(each["slug"] for each in api.get("/api/workspaces").json()["results"])
        reads_part = api.get(f"/api/parts/{given['part']}").status_code == 200
        return api.get("/api/me").json()["role"], workspaces, reads_part

    with site.serving():
        grant = {"grant_type": "refresh_token", "refresh_token": given["refresh_token"]}
        token = site.http().post("/api/auth/token", json=grant).json()["access_token"]
        me = site.http(token).get("/api/me").json()
        assert (me["tenant"], me["tenants"]) == ("globex", ["acme", "globex"])
        assert site.http(given["key"]).get("/api/me").json()["tenant"] == "globex"
        assert access("joined") == ("guest", ["lab"], True)

        for name in ("invited", "promoted", "contested_lab"):
            accept(name)
        assert access("invited") == ("annotator", ["lab", "main"], True)
        assert access("promoted") == ("ml_engineer", ["lab", "main"], True)
        # The lab's admin was shown these two people's links, and may be either of them.
        for name in ("contested", "suspended"):
            assert access(name) == ("guest", ["lab"], False)
            accept(f"{name}_main")
            assert access(name) == ("ml_engineer", ["lab", "main"], True)
