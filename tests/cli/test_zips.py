"""A zip from the browser is a folder that `mds` accepts."""

import io
import zipfile

from accounts.rls import service_access
from sharing.models import Order
from tests.browser.bench import push
from tests.support import factories
from tests.support.clients import Api, Visitor, browser, by_face, ok
from tests.support.factories import sample

NAMES = ["a", "A", "=sum", "-1"]


def approved_parts(team):
    parts = push(team, {name: sample(seed).step for seed, name in enumerate(NAMES)})
    annotator, engineer = Api(team.member("annotator")), Api(team.member("engineer"))
    for seed, part in enumerate(parts):
        annotator.claim()
        labels = by_face(sample(seed).labels)
        ok(annotator.post(f"/api/parts/{part.pk}/submit", {"labels": labels}))
        ok(engineer.post(f"/api/parts/{part.pk}/review", {"decision": "approve"}))
    return parts


def unpack(response, folder):
    assert response.streaming
    zipfile.ZipFile(io.BytesIO(response.getvalue())).extractall(folder)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_snapshots_zip_is_what_a_pull_writes(mds, team, tmp_path):
    approved_parts(team)
    engineer = team.member("engineer")
    path = f"/api/projects/{team.project.slug}/snapshots"
    snapshot = ok(Api(engineer).post(path, {"name": "v1"}), 201)["id"]
    pages = browser(engineer)
    assert "=sum" in pages.get(f"/snapshots/{snapshot}").text
    zipped = unpack(pages.get(f"/snapshots/{snapshot}/zip"), tmp_path / "zipped")
    mds("verify", tmp_path / "zipped")
    mds("pull", "--snapshot", "v1", "--output", tmp_path / "pulled")
    for name, content in zipped.items():
        if name != "manifest.json":
            assert (tmp_path / "pulled" / name).read_bytes() == content
    assert len(zipped) == len(NAMES) + 2
    assert browser(team.member("annotator")).get(f"/snapshots/{snapshot}/zip").status_code == 403


def test_a_zip_has_only_names_that_windows_accepts(mds, team, tmp_path):
    push(team, {name: sample(seed).step for seed, name in enumerate(["M6: 20?", "aux"])})
    engineer, path = team.member("engineer"), f"/api/projects/{team.project.slug}/snapshots"
    body = {"name": "v1", "filters": {"annotation_status": "pre-labeled"}}
    snapshot = ok(Api(engineer).post(path, body), 201)["id"]

    zipped = unpack(browser(engineer).get(f"/snapshots/{snapshot}/zip"), tmp_path / "zipped")

    assert {name.partition("~")[0] for name in zipped if "~" in name} == {"M6_ 20_", "_aux"}
    mds("verify", tmp_path / "zipped")
    mds("push", tmp_path / "zipped")
    assert len(Api(engineer).results("/api/parts", project=team.project.slug)) == 2


def test_a_client_gets_only_their_own_delivered_parts_and_can_ask_for_more(mds, team, tmp_path):
    ordered = approved_parts(team)[0]
    with service_access():
        order = factories.Order(workspace=team.workspace, project=team.project, stage="review")
        factories.OrderFile(order=order, part=ordered, name="bracket")
    admin = Api(team.member("admin"))
    status = "/status/" + ok(admin.post(f"/api/orders/{order.pk}/token"))["url"].rsplit("/", 1)[1]
    assert Visitor().get(f"{status}/result").status_code == 409

    with service_access():
        Order.objects.filter(pk=order.pk).update(stage="delivered")
    assert "Download the result" in Visitor().get(status).text
    files = unpack(Visitor().get(f"{status}/result"), tmp_path / "result")
    assert set(files) == {"manifest.json", "labels.csv", "bracket.step"}
    assert files["bracket.step"] == sample(0).step
    mds("verify", tmp_path / "result")

    page = Visitor().post(status, {"feedback": "Face 3 is a slot", "correct": ""}, follow=True)
    assert "Face 3 is a slot" in page.text
    assert [each["stage"] for each in admin.results("/api/orders")] == ["labelling"]
