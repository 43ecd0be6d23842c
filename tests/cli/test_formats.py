import gzip
import io
import json
import os
import pickle
import zipfile

import pytest

import mds as library
from datasets.vocabulary.label_sets import BUILT_IN
from mds import archives, sources
from mds.errors import MdsError
from mds.formats import CLASSES, Format, reading
from mds.formats.face_names import with_face_names
from tests.support import shared
from tests.support.clients import access_token
from tests.support.factories import sample
from tests.support.world import Team


def project_of(server, team):
    return library.Project(url=server.url, api_key=access_token(team.member("engineer")))


@pytest.fixture
def project(server, team, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    return project_of(server, team)


def contents(folder, *fields):
    parts = json.loads((folder / "manifest.json").read_text())["parts"]
    return {part["part_id"]: [part[field] for field in fields] for part in parts}


def test_the_clients_class_lists_are_the_servers():
    public = {name: classes for name, classes in BUILT_IN.items() if name != "machining"}
    assert {name: CLASSES[Format(name)] for name in public} == public


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("mfcad", "mfcad"),
        ("mfcad++", "mfcadpp"),
        ("mfcad++", "cadnet_nx"),
        ("mfinstseg", "mfinstseg"),
    ],
)
def test_a_public_data_set_gives_its_published_labels(project, cad, tmp_path, kind, name):
    def labels(path):
        return {(r["part"], r["face_index"]): r["class_name"] for r in shared.read_csv(path)}

    pushed = project.push(cad / name, format=kind, approved=True, wait=True)
    assert {result.outcome for result in pushed} == {"created"}
    project.pull(tmp_path / "out")
    assert labels(tmp_path / "out/labels.csv") == labels(cad / f"{name}_labels.csv")
    again = project.push(cad / name, format=kind, approved=True)
    assert {result.outcome for result in again} == {"unchanged"}
    if kind == "mfinstseg":
        project.pull(tmp_path / "own", format=kind)
        [[_, ours]], [[_, theirs]] = (
            json.loads((folder / "test.json").read_text())
            for folder in (tmp_path / "own", cad / name)
        )
        assert (ours["seg"], ours["inst"]) == (theirs["seg"], theirs["inst"])


@pytest.mark.parametrize("kind", ["fusion360", "mfinstseg", "mfcad++", "jsonl"])
def test_each_format_comes_back_through_push(project, server, folder, tmp_path, kind):
    (folder / "b.step").write_bytes(gzip.compress(sample(1).step))
    lines = [
        {"part_id": name, "labels": sample(seed).labels, "instances": [[3], [1, 0]]}
        for seed, name in enumerate("abc")
    ]
    (folder / "parts.jsonl").write_text("\n".join(map(json.dumps, lines)))
    project.push(folder, format="jsonl", approved=True, wait=True)
    project.assign_splits({"train": 1, "val": 1})
    digest = project.create_snapshot("v1")["digest"]
    project.pull(out := tmp_path / "out", snapshot="v1", format=kind)
    assert (library.verify(out).digest, library.verify(out).problems) == (digest, [])
    assert contents(out, "instances")["a"] == [[[0, 1], [3]]]

    other = project_of(server, Team())
    assert len(other.push(out, format=kind, approved=True, wait=True)) == 3
    other.pull(tmp_path / "back")
    kept = ["labels", "split", *(["instances"] if kind in {"mfinstseg", "jsonl"} else [])]
    assert contents(tmp_path / "back", *kept) == contents(out, *kept)
    name = {"fusion360": "a.seg", "mfinstseg": "a.json", "mfcad++": "a.step"}.get(
        kind, "parts.jsonl"
    )
    (out / name).write_text("0")
    assert library.verify(out).problems == [f"{name} is not what the manifest says."]


def test_a_zipped_fusion_layout_is_pushed_split_and_pulled_by_the_command(mds, tmp_path):
    names = sorted(set(sample(0).labels))
    with zipfile.ZipFile(tmp_path / "set.ZIP", "w") as archive:
        archive.writestr("s2/breps/step/部品 1.0.STP", sample(0).step)
        archive.writestr("s2\\breps\\step\\bare.p21", sample(1).step)
        archive.writestr("__MACOSX/s2/breps/step/._bare.p21", "litter")
        seg = "".join(f"{names.index(name)}\r\n" for name in sample(0).labels)
        archive.writestr("s2/breps/seg/部品 1.0.seg", seg.encode("utf-16"))
        archive.writestr("s2/segment_names.json", json.dumps(names))
        archive.writestr("s2/train_test.json", json.dumps({"test": ["部品 1.0"]}))
    done = mds("push", "set.ZIP", "--format", "fusion360", "--wait")
    assert ("2 created" in done.stdout, "no labels for bare" in done.stderr) == (True, True)
    assert mds("split", "train=1", "test=0").stdout == "Assigned 1 to train.\n"
    mds("pull", "--format", "fusion360", "-o", "out")
    assert contents(tmp_path / "out", "split") == {"bare": ["train"], "部品 1.0": ["test"]}
    assert (tmp_path / "out/部品 1.0.step").read_bytes() == sample(0).step
    assert "only be pushed" in mds.fails("pull", "--format", "mfcad", "-o", "out")


def test_faces_that_lack_the_formats_names_fail_with_the_cause(project, folder):
    failed = [r for r in project.push(folder, format="mfcad++", wait=True) if r.outcome == "failed"]
    assert [result.message[:19] for result in failed] == ["Face 0 is named '',"] * 3


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize(
    ("kind", "name", "content", "cause"),
    [
        ("mfcad", "a.face_truth", pickle.dumps(MakesAFolder()), "only plain lists"),
        ("mfcad", "a.face_truth", pickle.dumps([1, 2])[:-3], "not a whole pickle"),
        ("mfcad", "a.face_truth", pickle.dumps([15, -1]), "label 1 is -1"),
        ("mfcad", "a.face_truth", pickle.dumps([15] * 99), "it has 99 labels"),
        ("fusion360", "a.seg", b"1\n\n2\n", "Part a, a.seg: label 1 is ''"),
        ("fusion360", "a.seg", b"0\n", "'ExtrudeSide', and the project has no such class"),
        ("fusion360", "b.txt", b"0\n", "No part has a .seg file"),
        ("mfinstseg", "a.json", b'[["a", {"seg": {"1": 0}}]]', "not laid out"),
        ("mfinstseg", "a.json", b'[["a", {"seg": {"0": 0}, "inst": [[1, 1]]}]]', "matrix"),
        ("jsonl", "parts.jsonl", b'{"part_id": "a"}\n{"part_id": "a"}', "row 2"),
    ],
)
def test_bad_label_files_are_refused_by_name(folder, monkeypatch, kind, name, content, cause):
    monkeypatch.chdir(folder)
    (folder / name).write_bytes(content)
    with pytest.raises(MdsError, match=cause):
        reading.read(Format(kind), {"a": folder / "a.step"}, BUILT_IN["mfcad++"])
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"../a.step": "x"}, "outside itself"),
        ({"x/a.step": "x", "y/a.STP": "y"}, r"set.zip/x/a.step and \S*set.zip/y/a.STP"),
        ({"x/a.step": "x", "x\\a.step": "y"}, "twice"),
        ({"a.step": "x" * 101}, "The limits"),
    ],
)
def test_a_bad_archive_is_refused(tmp_path, monkeypatch, members, cause):
    monkeypatch.setattr(archives, "LARGEST_MEMBER", 100)
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    with pytest.raises(MdsError, match=cause):
        sources.find_step_files([tmp_path], tmp_path)


@pytest.mark.parametrize(
    ("kind", "name", "content"),
    [
        ("mfinstseg", "a.json", '[["a", {"seg": {"1": "0", "0": 24.0}}]]'),
        (
            "jsonl",
            "parts.jsonl",
            '{"part_id": "b"}\r{"part_id": "a", "labels": ["stock", "chamfer"]}',
        ),
    ],
)
def test_labels_read_the_same_as_other_tools_write_them(folder, kind, name, content):
    (folder / name).write_bytes(content.encode("utf-8-sig"))
    [file] = reading.read(Format(kind), {"a": folder / "a.step"}, BUILT_IN["mfcad++"])
    assert file.labels == {"0": "stock", "1": "chamfer"}


def test_only_the_names_of_face_records_are_rewritten():
    text = (
        b"#1=P('#2=ADVANCED_FACE(''x'',');/* #2=ADVANCED_FACE('y' */ #2 = ADVANCED_FACE ( %b,(#1));"
    )
    assert with_face_names(text % b"'it''s'", [2, 2], ["7", "7"]) == text % b"'7'"
    with pytest.raises(ValueError, match="another class"):
        with_face_names(text % b"''", [2, 2], ["7", "8"])
    with pytest.raises(ValueError, match="face 1 has no record"):
        with_face_names(text % b"''", [2, None], ["7", "8"])


def test_face_names_go_into_the_member_of_a_zip_that_the_server_read():
    text = b"ISO-10303-21;\nDATA;\n#2=ADVANCED_FACE(%s,(#1));\nENDSEC;"
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("__MACOSX/._part.step", b"0" * 1000)
        archive.writestr("part.step", text % b"''")
    assert with_face_names(packed.getvalue(), [2], ["7"]) == text % b"'7'"
