import json
from types import SimpleNamespace

import pytest

from accounts.rls import service_access
from datasets.models import Part
from datasets.storage import store
from mds import pushing
from tests.support import factories, shared
from tests.support.clients import access_token
from tests.support.factories import sample
from tests.support.installation import wait_until


def pulled(folder):
    return sorted(path.name for path in folder.iterdir())


def test_push_query_snapshot_pin_pull_and_verify(mds, folder, tmp_path):
    options = [
        "--labels",
        "labels.csv",
        "--approved",
        "--tag",
        "lot=1",
        "--split",
        "train",
        "--wait",
    ]
    assert "3 created" in mds("push", "parts", *options).stdout
    assert "3 unchanged" in mds("push", "parts", *options).stdout
    assert mds("query", "--count", "--tag", "lot=1", "--feature-types", "stock").stdout == "3\n"
    assert [p["part_id"] for p in json.loads(mds("query", "--json", "--limit", 2).stdout)] == [
        "a",
        "b",
    ]
    assert json.loads(mds("query", "--json", "--split", "test").stdout) == []

    mds("snapshot", "create", "v1")
    mds("pin", "production", "v1")
    assert "production" in mds("snapshot", "list").stdout
    digest = json.loads(mds("snapshot", "show", "production", "--json").stdout)["digest"]
    assert "train 3" in mds("snapshot", "show", "v1").stdout
    mds("pull", "--snapshot", "production", "--output", "out")
    out = tmp_path / "out"
    assert pulled(out) == ["a.step", "b.step", "c.step", "labels.csv", "manifest.json"]
    assert digest in mds("verify", "out").stdout

    (out / "a.step").write_bytes(b"x" * len(sample(0).step))
    (out / "b.step").unlink()
    for name, old, new in [("labels.csv", "stock", "slot"), ("manifest.json", "train", "test")]:
        (out / name).write_text((out / name).read_text().replace(old, new, 1))
    assert len(mds.fails("verify", "out").splitlines()) == 4
    assert (
        "2 downloaded, 1 already there" in mds("pull", "--snapshot", "v1", "--output", "out").stdout
    )
    assert digest in mds("verify", "out").stdout


def test_clashes_duplicates_and_failures_are_reported_by_name(mds, folder):
    mds("push", "parts")
    (folder / "a.step").write_bytes(sample(5).step)
    (folder / "copy.STP").write_bytes(sample(1).step)
    (folder / "broken.step").write_bytes(b"hello")
    done = mds("push", "parts", "--wait", check=False)
    assert done.returncode == 1
    assert "Refused a: A part of this name has other content" in done.stderr
    assert "Failed broken: This is not a STEP file" in done.stderr
    assert "copy has the same content as b" in done.stdout
    assert "1 replaced" in mds("push", "parts/a.step", "--replace", "--wait").stdout


def test_bad_input_stops_a_push_before_anything_is_sent(mds, folder, tmp_path):
    (tmp_path / "bad.csv").write_text(
        "part,face_index,class_name\na,0,stock\na,0,stock\nb,0,boss\n"
    )
    error = mds.fails("push", "parts", "--labels", "bad.csv")
    assert "Row 3, part a: face 0 is also on row 2." in error
    assert "Row 4, part b: the project has no class 'boss'." in error
    assert "missing.csv: No such file" in mds.fails("push", "parts", "--labels", "missing.csv")
    (folder / "nested").mkdir()
    (folder / "nested/a.stp").write_bytes(sample(7).step)
    assert "parts/a.step and parts/nested/a.stp" in mds.fails("push", "parts")
    assert mds("query", "--count").stdout == "0\n"


def test_part_ids_from_pulls_those_parts_or_nothing(mds, folder, tmp_path):
    mds("push", "parts")
    (tmp_path / "ids.json").write_text('["c", "a"]')
    mds("pull", "--part-ids-from", "ids.json", "--output", "out")
    assert pulled(tmp_path / "out") == ["a.step", "c.step", "labels.csv", "manifest.json"]
    (tmp_path / "ids.txt").write_text("a\r\nA\r\n")
    assert "has no part A" in mds.fails("pull", "--part-ids-from", "ids.txt", "--output", "none")
    assert not (tmp_path / "none").exists()
    (tmp_path / "empty.json").write_text("[]")
    assert "Pulled 0 parts" in mds("pull", "--part-ids-from", "empty.json", "-o", "empty").stdout


def test_awkward_names_survive_a_round_trip(mds, tmp_path):
    names = ["Bracket", "bracket", "零件 v1.2", "=SUM(A1)", "a,b", "[bold]"]
    (tmp_path / "in").mkdir()
    rows = ["part;face_index;class_name"]
    for seed, name in enumerate(names):
        (tmp_path / f"in/{name}.step").write_bytes(sample(seed).step)
        rows += [f"{name};{face};{label}" for face, label in enumerate(sample(seed).labels)]
    (tmp_path / "in.csv").write_text("\r\n".join(rows), encoding="utf-16")
    mds("push", "in", "--labels", "in.csv", "--approved", "--wait")
    mds("pull", "--output", "out")

    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    files = {part["part_id"]: part["file"] for part in manifest["parts"]}
    assert len({name.lower() for name in files.values()}) == len(names)
    for seed, name in enumerate(names):
        assert (tmp_path / "out" / files[name]).read_bytes() == sample(seed).step
    assert "'=SUM(A1)" in {row["part"] for row in shared.read_csv(tmp_path / "out/labels.csv")}
    (tmp_path / "ids.txt").write_text("零件 v1.2\r\n", encoding="gbk")
    assert "Pulled 1 part" in mds("pull", "--part-ids-from", "ids.txt", "--output", "one").stdout
    mds.environment["PYTHONIOENCODING"] = "ascii"
    assert "\\u96f6" in mds("query").stdout
    assert "6 unchanged" in mds("push", "in", "--labels", "out/labels.csv", "--approved").stdout


def test_a_file_damaged_in_the_store_is_never_written(mds, team, folder, tmp_path):
    mds("push", "parts", "--wait")
    with service_access():
        store().path(Part.objects.get(project=team.project, name="b").blob.key).write_bytes(b"rot")
    assert "b: What the store sent does not match" in mds.fails("pull", "--output", "out")
    assert set(pulled(tmp_path / "out")) <= {"a.step", "c.step"}


def test_with_several_projects_one_must_be_named(mds, team):
    with service_access():
        other = factories.Project(workspace=team.workspace)
    assert other.slug in mds.fails("query")
    assert mds("query", "--count", "--project", other.slug).stdout == "0\n"
    assert "no project nowhere" in mds.fails("query", "--project", "nowhere")


def test_a_wrong_face_count_names_the_part_and_its_rows(mds, folder, tmp_path):
    rows = (tmp_path / "labels.csv").read_text().splitlines()
    count = sum(row.startswith("a,") for row in rows)
    (tmp_path / "wrong.csv").write_text("\n".join([*rows[:-1], f"a,{count},stock"]))

    # The second time, the server knows the files and refuses the labels at once.
    for _ in range(2):
        said = mds.fails("push", folder, "--labels", "wrong.csv", "--wait")

        assert f"a: Row {len(rows)}: " in said
        assert f"c: Its labels end on row {len(rows) - 1}: " in said


def test_revised_files_keep_their_labels_and_equal_shapes_are_kept_together(mds, folder):
    (folder / "twin.step").write_bytes(sample(0).step + b"\n")
    with (folder.parent / "labels.csv").open("a") as labels:
        labels.writelines(f"\ntwin,{face},{name}" for face, name in enumerate(sample(0).labels))
    mds("push", "parts", "--labels", "labels.csv", "--approved", "--wait")
    assert "needs --replace" in mds.fails("push", "parts", "--keep-labels")
    (folder / "b.step").write_bytes(sample(1).step + b"\n")
    kept = mds("push", "parts", "--replace", "--keep-labels", "--wait")
    assert ("1 approved and 0 to be labelled" in kept.stdout, kept.stderr) == (True, "")
    (folder / "c.step").write_bytes(sample(2).step + b"\n")
    assert "dropped 1 approval" in mds("push", "parts", "--replace", "--wait").stderr

    for name, split in (("a", "train"), ("twin", "test")):
        mds("push", f"parts/{name}.step", "--split", split)
    assert "1 shape (a = twin)" in mds("snapshot", "create", "v1").stderr
    mds("split", "train=1", "test=1", "--by", "shape", "--overwrite")
    assert mds("snapshot", "create", "v2").stderr == ""


@pytest.mark.parametrize("running", [True, False])
def test_a_long_wait_asks_about_workers_only_if_there_is_none(monkeypatch, running):
    monkeypatch.setattr(pushing, "STALLED_SECONDS", -1)
    waiting, asked = [[{"part_id": "big"}]] * 2 + [[], []], []
    client = SimpleNamespace(
        rows=lambda path, **filters: waiting.pop(0), get=lambda path: {"running": running}
    )
    pushing.wait(client, "project", {"big"}, lambda: asked.append(True))
    assert asked == ([] if running else [True])


def test_the_server_says_that_its_worker_is_running(server, team):
    client = server.http(access_token(team.member("viewer")))
    wait_until(lambda: client.get("/api/workers").json()["running"], "the worker's heartbeat")
