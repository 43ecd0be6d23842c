import json

import pytest

from tests.support.clients import access_token
from tests.support.installation import Mds


@pytest.fixture
def admin(server, team, tmp_path):
    return Mds(tmp_path, MDS_URL=server.url, MDS_TOKEN=access_token(team.member("admin")))


def test_an_admin_erases_a_customer_and_the_snapshot_still_verifies(mds, admin, folder, tmp_path):
    mds("push", folder, "--labels", tmp_path / "labels.csv", "--approved", "--wait")
    mds("tag", "customer=acme", "a", "b", "--yes"), mds("snapshot", "create", "v1")
    mds("pull", "--snapshot", "v1", "--output", tmp_path / "before")
    choice, receipt = ("erase", "--tag", "customer=acme"), tmp_path / "receipt.json"
    assert "workspaces.team.manage" in mds.fails(*choice, "--yes")
    assert "To erase: 2 parts" in admin(*choice, "--all-projects", "--dry-run").stdout
    assert "--yes" in admin.fails(*choice)
    assert "No such file" in admin.fails(*choice, "--yes", "--receipt", tmp_path / "no/r.json")

    assert "Erased 2 parts" in admin(*choice, "--yes", "--receipt", receipt).stdout

    written = json.loads(receipt.read_text())
    assert [part["part_id"] for part in written["parts"]] == ["a", "b"]
    assert [each["parts"] for each in written["erasures"][0]["fetched_by"]] == [2]
    assert "2 parts on 20" in mds("snapshot", "show", "v1").stdout
    assert "Nothing was erased" in admin(*choice, "--yes", "--receipt", receipt).stdout
    assert "exists already" in admin.fails("erase", "c", "--yes", "--receipt", receipt)
    for left in (["c.step"], []):
        mds("pull", "--snapshot", "v1", "--output", (after := tmp_path / f"after{len(left)}"))
        assert [path.name for path in after.glob("*.step")] == left
        assert json.loads((after / "manifest.json").read_text())["erasures"]
        mds("verify", after), admin("erase", "c", "--yes")

    mds("pin", "production", "v1")
    assert "The pin production" in mds.fails("snapshot", "delete", "v1", "--yes")
    mds("unpin", "production")
    assert "Deleted the snapshot v1" in mds("snapshot", "delete", "v1", "--yes").stdout
    assert "has no model m1" in mds.fails("models", "delete", "m1", "--yes")


def test_an_admin_protects_a_project_and_limits_a_person_to_it(admin, team):
    email = team.member("annotator").email
    admin("project", "create", "secret", "--label-set", "mfcad++", "--annotators-get", "mesh")
    admin("project", "set", "--project", "secret", "--max-parts-per-day", "5")
    assert email in admin("people", "annotators", "--project", "secret").stdout
