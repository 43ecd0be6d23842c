"""The commands that steer a project. They run in this process, against a real server."""

import csv
import io
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import mds as library
from accounts.rls import service_access
from datasets.models import Part
from mds import MdsError
from mds.client import Client
from mds.commands.table import COMMANDS
from mds.main import app
from sharing.models import Webhook
from tests.support import factories
from tests.support.clients import Api, access_token, by_face, ok
from tests.support.factories import sample
from tests.support.installation import Mds


class Shell:
    """Runs `mds` as one user, and returns all that it printed."""

    def __init__(self, user, server):
        self.user, self.api = user, Api(user)
        self.environment = {"MDS_URL": server.url, "MDS_TOKEN": access_token(user)}

    def __call__(self, line, *more, typed="", status=0):
        arguments = [*line.split(), *map(str, more)]
        done = CliRunner().invoke(app, arguments, input=typed, env=self.environment)
        if done.exception and not isinstance(done.exception, MdsError | SystemExit):
            raise done.exception
        said = done.output + (str(done.exception) if isinstance(done.exception, MdsError) else "")
        assert done.exit_code == status, said
        return said

    def json(self, line, *more):
        return json.loads(self(line, *more, "--json"))

    def parts(self, field, *filters):
        return {part["part_id"]: part[field] for part in self.json("query", *filters)}


@pytest.fixture
def shell(server, team, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return lambda role: Shell(team.member(role), server)


@pytest.fixture
def admin(shell, folder):
    return shell("admin")


def test_every_command_loads_and_has_help():
    listed = CliRunner().invoke(app, ["--help"]).output
    assert [name for name in COMMANDS if f"\n  {name} " not in listed] == []
    assert "Did you mean 'push'?" in CliRunner().invoke(app, ["pusj"]).output


def test_a_change_shows_its_count_and_happens_only_when_agreed(admin, tmp_path):
    admin("push parts --wait")
    assert admin("tag lot=7 a b --dry-run").splitlines()[0].endswith(": Tag 2 parts with lot=7.")
    for typed in ("", "n\n"):
        assert "pass --yes" in admin("delete --all", typed=typed, status=1)
    assert "Say which parts" in admin("delete --yes", status=1)
    assert "Say which parts" in admin("delete a --all --yes", status=1)
    assert "--split is empty" in admin("delete --yes --search a --split", "", status=1)
    assert "--project is empty" in admin("delete --all --yes --project", "", status=1)
    (tmp_path / "none.json").write_text("[]")
    assert "0 parts" in admin("delete --part-ids-from none.json --yes")
    assert admin.parts("tags") == {"a": {}, "b": {}, "c": {}}

    assert "2 changed, 0 unchanged, 0 left out." in admin("tag lot=7 a b", typed="y\n")
    admin("tag --set mill=x --remove lot -y", admin.parts("id")["a"])
    assert admin.parts("tags") == {"a": {"mill": "x"}, "b": {"lot": "7"}, "c": {}}
    admin("set-split --to val --tag lot=7 -y")
    admin("set-priority --to -3 --part-ids-from - -y", typed=admin("query --split val --json"))
    assert admin.parts("priority") == {"a": 0, "b": -3, "c": 0}
    said = admin("delete c nothing -y", status=1)
    assert ("Left out nothing: " in said, "1 changed, 0 unchanged, 1 left" in said) == (True, True)
    assert list(admin.parts("id")) == ["a", "b"]

    newest = admin.json("changes list")[0]["id"]
    assert newest in admin("changes list")
    assert "nothing" in admin("changes left-out", newest)
    assert "1 changed" in admin("changes wait", newest, status=1)


def test_parts_are_renamed_and_moved_and_their_old_pull_makes_no_part(admin, team, server):
    admin("push parts --wait")
    admin("pull -o out")
    admin("rename a lid")
    assert "a: It is the part lid." in admin("push out")
    assert "no part a" in admin("rename a b", status=1)
    with service_access():
        other = factories.Project(workspace=team.workspace, label_set=team.project.label_set)
    admin("move lid -y --to", other.slug, "--project", team.project.slug)
    project = library.Project(other.slug, url=server.url, api_key=admin.environment["MDS_TOKEN"])
    assert project.change_parts("delete", all=True, dry_run=True)["count"] == 1
    assert project.change_parts("split", split="val", part_ids=["lid"])["changed"] == 1
    assert admin.parts("split", "--project", other.slug) == {"lid": "val"}


def test_work_is_steered_withdrawn_and_reported(admin, shell):
    annotator = shell("annotator")
    admin("push parts --wait")
    admin("project pause")
    assert "No part is waiting" in annotator("claim", status=1)
    admin("project set-priority --to 5")
    assert admin("project list").split()[-2:] == ["5", "paused"]
    admin("project resume")

    assert "Assign 2 parts" in admin("assign --all --limit 2 -y --to", annotator.user.email)
    assert "1 changed, 2 unchanged" in admin("assign a b c -y --to", annotator.user.email)
    admin("requeue c -y")
    ids = admin.parts("id", "--annotator", annotator.user.email)
    assert list(ids) == ["a", "b"]
    ok(annotator.api.post(f"/api/parts/{ids['b']}/release", {"reason": "It is a screw."}), 204)
    assert annotator("claim").endswith(f"/queue/{ids['a']}\n")
    assert "1 downloaded" in admin("pull -o out --handed-back")
    assert "It is a screw." in admin("hand-backs b")

    def submit():
        labels = {"labels": by_face(sample(0).labels)}
        ok(annotator.api.post(f"/api/parts/{ids['a']}/submit", labels))

    submit()
    annotator("withdraw a")
    assert admin.parts("annotation_status")["a"] == "in-progress"
    submit()
    ok(admin.api.post(f"/api/parts/{ids['a']}/review", {"decision": "approve"}))
    assert "with 1 part" in admin("snapshot create v1 --submitted-from 2020-01-01")
    assert f"1 ({len(sample(0).labels)})" in annotator("report --from 2020-01-01")
    [work] = admin.json("report")
    assert (work["email"], work["parts_approved"]) == (annotator.user.email, 1)
    [row] = csv.DictReader(io.StringIO(admin("report --format csv")))
    assert row["parts_approved"] == "1"
    assert "No work" in admin("report --to 2020-01-01")
    assert "project called misspelt" in admin("report --project misspelt")


def test_classes_change_and_snapshots_and_pushes_say_so(admin, tmp_path):
    first, second, third, *_ = sorted({name for seed in range(3) for name in sample(seed).labels})
    admin("push parts --labels labels.csv --approved --wait")
    admin("snapshot create v1")
    admin("classes rename stock blank")
    admin("snapshot create v2")
    assert "class   stock renamed to blank" in admin("snapshot diff v1 v2")
    admin("classes rename blank stock")
    admin("pin best v1")
    admin("unpin best")
    assert [each["pins"] for each in admin.json("snapshot list")] == [[], []]

    faces = sum(sample(seed).labels.count(first) for seed in range(3))
    assert f"touches {faces} face" in admin("classes merge --dry-run", first, second)
    assert "merged" not in admin("classes list")
    admin("classes merge -y", first, second)
    assert f"merged into {second}" in admin("classes list")
    admin("classes retire", third)
    said = admin("push parts --labels labels.csv --approved", status=1)
    rows = (tmp_path / "labels.csv").read_text().splitlines()
    row = next(number for number, row in enumerate(rows, 1) if row.endswith(f",{third}"))
    assert f"The class {third} is retired, and is used in row {row}" in said
    assert f"is now {second}." in said
    admin("classes restore", third)
    admin("classes add top")
    admin("classes split stock top side -y")
    assert admin("query --count --annotation-status approved") == "0\n"

    admin("classes export set.json")
    assert "as in the file already" in admin("classes import set.json")
    (tmp_path / "own.json").write_text('["träger", "web"]', "utf-16")
    assert "New label set own: added träger, web." in admin("classes import own.json")
    (tmp_path / "own.txt").write_bytes("träger\r\n\r\n rib \r\n".encode())
    assert "Label set own: added rib." in admin("classes import own.txt")
    assert "another name with --name" in admin("classes import own.txt --name", "a b", status=1)
    (tmp_path / "own.json").write_text('["träger"]', "mac_roman")
    assert "Save it as UTF-8" in admin("classes import own.json", status=1)
    (tmp_path / "own.json").write_text("{}")
    assert "not laid out" in admin("classes import own.json", status=1)


def test_a_retired_class_stops_only_the_mfcad_plus_files_that_use_it(admin):
    admin("push parts --labels labels.csv --approved --wait")
    admin("pull -o out --format mfcad++")
    admin("classes retire", "Oring")
    assert "3 replaced" in admin("push out --format mfcad++ --replace --wait")
    admin("classes retire stock")
    faces = ", ".join(str(face) for face, name in enumerate(sample(0).labels) if name == "stock")
    assert f"Relabel these faces: {faces}." in admin("push out --format mfcad++", status=1)


def test_webhooks_and_orders_are_managed_by_admins_alone(admin, shell, team, server):
    assert "public" in admin("webhooks add", f"{server.url}/hook", status=1)
    with service_access():
        hook = Webhook.objects.create(
            workspace=team.workspace, url=server.url, events=["order.moved"], owner=admin.user
        )
        order = factories.Order(workspace=team.workspace)
    admin("webhooks edit --off --event part.approved", hook.pk)
    [listed] = admin.json("webhooks list")
    assert (listed["enabled"], listed["events"]) == (False, ["part.approved"])
    assert "switched off" in admin("webhooks ping", hook.pk, status=1)
    assert admin("webhooks new-secret -y", hook.pk).startswith("whsec_")
    assert order.title in admin("orders list")

    engineer = shell("engineer")
    for line, row in (("webhooks remove", hook), ("orders delete", order)):
        assert "permission" in engineer(line, row.pk, "-y", status=1)
        assert "pass --yes" in admin(line, row.pk, status=1)
        admin(line, row.pk, "-y")
    assert admin.json("webhooks list") == admin.json("orders list") == []


def test_an_argument_that_is_not_text_gets_an_error_and_no_traceback(mds):
    assert "this terminal's encoding" in mds.fails("delete", "a\udcff", "--yes")


def test_mds_unassigns_withdraws_everything_and_warns_of_what_is_ignored(
    admin, team, server, capsys, monkeypatch
):
    with service_access():
        factories.submitted(team.project, annotator := team.member("annotator"), name="sent")
    worker = Mds(Path.cwd(), MDS_URL=server.url, MDS_TOKEN=access_token(annotator))
    assert "Withdrew 1 part" in worker("withdraw", "--all").stdout
    admin("unassign sent --yes")
    with service_access():
        assert Part.objects.get(project=team.project, name="sent").status == "pre-labeled"
    monkeypatch.setenv("MDS_URL", server.url)
    monkeypatch.setenv("MDS_TOKEN", access_token(annotator))
    Client().get("/api/parts/count", smallest=100)
    assert "ignored 'smallest'" in capsys.readouterr().err


def test_pushing_a_folder_again_leaves_a_broken_part_out_of_the_queue(admin, team):
    admin("push parts --wait")
    annotator = Api(team.member("annotator"))
    part = annotator.claim()
    report = {"reason": "A face is torn", "broken": True}
    ok(annotator.post(f"/api/parts/{part['id']}/release", report), 204)

    assert "reported this part as broken" in admin("push parts --wait", status=1)
    assert ok(admin.api.get(f"/api/parts/{part['id']}"))["annotation_status"] == "unannotated"


def test_an_empty_filter_of_a_list_is_warned_of(admin):
    assert "--split is empty, so it filters nothing." in admin("query --split=")
