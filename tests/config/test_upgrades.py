"""Each archive in `releases` is a backup by an earlier release, with a row of each kind."""

import functools
import gzip
import json
import re
import tarfile
from pathlib import Path

import pytest
from django.conf import settings

from config.database import embedded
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
            # The role `reviewer` came later, with a permission that a platform admin has too.
            if table in {"accounts_role", "accounts_permission", "accounts_grant"}:
                now = [row for row in now if not re.search(rb"reviewer|queue.team.review", row)]
            assert now == before, table
            rows += len(now)
        system_agents = "SELECT FROM partkeep.accounts_agent WHERE tenant_id IS NULL"
        assert db.execute(system_agents).rowcount == 2
    assert rows > 300


SCHEMA = """
    SELECT pg_get_functiondef(oid) || ARRAY(SELECT unnest(proacl)::text ORDER BY 1)::text FROM pg_proc WHERE pronamespace = 'partkeep'::regnamespace
    UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'partkeep'
    UNION ALL SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'partkeep'::regnamespace
    UNION ALL SELECT policies::text FROM pg_policies policies
    UNION ALL SELECT (table_name, column_name, udt_name, is_nullable, column_default)::text FROM information_schema.columns WHERE table_schema = 'partkeep'
    ORDER BY 1
"""  # noqa: E501


@pytest.mark.parametrize("release", [path.name for path in RELEASES])
def test_an_upgraded_database_has_the_schema_of_a_new_one(release, restored, database):
    _, server, _ = restored(release)
    found = []
    for each in (server, embedded.attach(settings.PARTKEEP_HOME)):
        with each.connect_as_superuser("partkeep") as db:
            found.append([line for (line,) in db.execute(SCHEMA)])
    assert len(found[0]) > 1500
    assert found[0] == found[1]


@pytest.fixture(scope="module")
def workshop(restored):
    """The tenant that `make_5beba91.py` made, served, and what that release answered about it."""
    answered = json.loads((FOLDER / "5beba91.json").read_text())
    site, server, _ = restored("5beba91.tar.gz")
    with site.serving():
        yield site.sign_in(answered["people"]["engineer"], PASSWORD), server, answered


def figures_on_that_day(api, answered, project):
    day = max(answered["statistics"][project]["submitted_by_day"])
    query = {"from": min(answered["statistics"][project]["submitted_by_day"]), "to": day}
    return api.get(f"/api/projects/{project}/statistics", params=query).json()


def test_figures_that_were_right_stay_the_same(workshop):
    api, _, answered = workshop
    rows = api.get("/api/reports/work").json()["results"]
    same = [
        (old, new)
        for old, new in zip(answered["work"], rows, strict=True)
        if old["project"] != "reworked"
    ]
    assert len(same) == 5
    assert [new | old for old, new in same] == [new for _, new in same]

    def as_released(project):
        found = figures_on_that_day(api, answered, project)
        for row in found["annotators"]:
            del row["approved"], row["reworked"]
        return found

    imported = answered["snapshot"]["project"]
    assert as_released(imported) == answered["statistics"][imported]
    wrong = {"plain": "submitted", "checked": "submitted", "merged": "approved"}
    for project, chart in wrong.items():
        left_out = {f"{chart}_by_day": None}
        assert as_released(project) | left_out == answered["statistics"][project] | left_out


def test_figures_that_were_wrong_are_put_right(workshop):
    api, _, answered = workshop

    def total(project, name):
        both = answered["statistics"][project], figures_on_that_day(api, answered, project)
        return [sum(each[name].values()) for each in both]

    assert total("merged", "approved_by_day") == [4, 2]
    # A reviewer's correction was counted, and gold and overlap copies were not.
    assert total("plain", "submitted_by_day") == [5, 4]
    assert total("checked", "submitted_by_day") == [4, 6]
    assert total("reworked", "submitted_by_day") == [5, 3]
    [row] = api.get("/api/reports/work", params={"project": "reworked"}).json()["results"]
    names = ["parts_submitted", "parts_approved", "parts_sent_back", "parts_reworked"]
    assert [row[name] for name in names] == [3, 2, 1, 3]


def test_stored_work_has_its_history_and_goes_on(workshop):
    api, _, answered = workshop
    events = api.get(f"/api/parts/{answered['parts']['thrice']}/history").json()["results"]
    assert [(each["action"], each["reason"], each["attempt"]) for each in reversed(events)] == [
        ("pushed", "", ""),
        *[("claimed", "", ""), ("submitted", "", "first"), ("approved", "review", "first")],
        *[("assigned", "", ""), ("submitted", "", "rework"), ("approved", "review", "rework")] * 2,
    ]
    review = f"/api/parts/{answered['parts']['awaits_opinion']}/review"
    assert api.post(review, json={"decision": "approve"}).status_code == 409
    snapshot = api.get(f"/api/projects/{answered['snapshot']['project']}/snapshots/v1").json()
    assert snapshot["digest"] == answered["snapshot"]["digest"]


def test_who_could_know_stored_labels_is_recorded(workshop):
    _, server, answered = workshop
    knowing = "SELECT email FROM accounts_user WHERE could_know_labels(%s, id) AND email = ANY(%s)"
    names = {email: name for name, email in answered["people"].items()}
    with server.connect_as_superuser("partkeep") as db:
        db.execute("SET search_path = partkeep")
        gold, public = (
            {
                names[email]
                for (email,) in db.execute(knowing, [answered["parts"][part], list(names)])
            }
            for part in ("gold", "was_public")
        )
    assert set(names.values()) - gold == {"first", "renamed", "stranger"}
    assert public == set(names.values())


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
