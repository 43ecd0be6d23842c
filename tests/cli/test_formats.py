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
from mds.formats.parsing import LAYOUTS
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


@pytest.mark.parametrize("kind", ["fusion360", "mfinstseg", "mftrcad", "mfcad++", "jsonl"])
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
    kept = [
        "labels",
        "split",
        *(["instances"] if kind in {"mfinstseg", "mftrcad", "jsonl"} else []),
    ]
    assert contents(tmp_path / "back", *kept) == contents(out, *kept)
    assert library.verify(out).extra == []
    for_loaders = {
        "fusion360": [],
        "mfinstseg": ["labels/a.json", "test.txt", "MFInstseg_partition/train.txt"],
        "mftrcad": ["labels/a.json", "labels/a_rel.json", "partition/val.txt"],
        "mfcad++": ["labels/a.json", "train.txt"],
        "jsonl": [".huggingface.yaml"],
    }
    assert all((out / name).is_file() for name in for_loaders[kind])
    name = {"fusion360": "a.seg", "jsonl": "parts.jsonl", "mfcad++": "a.step"}.get(kind, "a.json")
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
    assert failed[0].message.endswith("STEP files in which each face's name is its class id.")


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
        ("mfinstseg", "a.json", b'{"cls": {"0": 0}, "seg": [], "bottom": {}}', "as mftrcad is"),
        ("mftrcad", "a.json", b'[["a", {"seg": {"0": 0}}]]', "as mfinstseg is"),
        ("mftrcad", "a.json", b'{"cls": {"0": 0, "2": 0}}', "it lacks 1"),
        ("mftrcad", "a.json", b'{"cls": {"0": 27}}', "label 0 is 27"),
        ("mftrcad", "a.json", b'{"cls": {"0": 0}, "seg": [[1]]}', "names face 1"),
        ("mftrcad", "a.json", b'{"cls": {"0": 0}, "seg": [0]}', "lists of faces"),
        ("mftrcad", "a_rel.json", b'{"relation": []}', "No part has a .json file"),
        ("jsonl", "parts.jsonl", b'["a"]', "row 1: it is not laid out"),
        ("jsonl", "parts.jsonl", b'{"part_id": "a"}\n{"part_id": "a"}', "row 2"),
    ],
)
def test_bad_label_files_are_refused_by_name(folder, monkeypatch, kind, name, content, cause):
    monkeypatch.chdir(folder)
    (folder / name).write_bytes(content)
    with pytest.raises(MdsError, match=cause) as raised:
        reading.read(Format(kind), {"a": folder / "a.step"}, BUILT_IN["mfcad++"])
    assert f"The format {kind} expects {LAYOUTS[kind]}." in str(raised.value)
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


def read_set(root, kind, files, classes):
    """Writes a data set, and returns its parts by name, and the warnings."""
    for name, content in files.items():
        (root / name).parent.mkdir(exist_ok=True, parents=True)
        (root / name).write_text(content)
    found = sources.find_step_files([root], root)
    read = reading.read(Format(kind), found, classes, (said := []).append)
    return {file.part_id: file for file in read}, said


@pytest.mark.parametrize("uncut", [["plane", "cylinder", "cone"], ["stock"] * 3])
def test_mftrcad_is_read_as_its_generator_writes_it(tmp_path, uncut):
    labels = {"cls": {"4": 12, "0": 24, "1": 25, "2": 26, "3": 12}, "seg": [[], [4, 3], [3]]}
    files = {
        "steps/1_result.step": "",
        "labels/1_result.json": json.dumps({**labels, "bottom": {"4": 1}}),
        "labels/1_result_rel.json": '{"relation": []}',
        "partition/val.txt": "1_result\n",
    }
    parts, said = read_set(tmp_path, "mftrcad", files, ["blind_hole", *uncut])
    assert list(parts["1_result"].labels.values()) == [*uncut, "blind_hole", "blind_hole"]
    assert (parts["1_result"].instances, parts["1_result"].split) == ([[3, 4]], "val")
    assert said.pop() == "A face in two features was kept in the first: 1_result."
    as_stock = "The project lacks cone, cylinder, plane, so those faces are stock."
    assert said == ([as_stock] if "stock" in uncut else [])


def test_names_in_split_lists_that_match_no_file_are_reported(tmp_path):
    files = {
        **{f"{name}.{end}": "0" for name in ("a", "b", "e\u0301") for end in ("step", "seg")},
        "train.txt": "a_result\nb_result\n",
        "val.txt": "steps\\a.STEP\r\n\r\n\u00e9\r\nb\r\ngone\r\n",
        "test.txt": "b",
    }
    parts, said = read_set(tmp_path, "fusion360", files, BUILT_IN["fusion360"])
    assert [part.split for part in parts.values()] == ["val", "test", "val"]
    assert said == [
        "train.txt gave no part a split: its names match no file of this push. "
        "It has a_result, b_result.",
        "val.txt: 1 of its 4 names match no file of this push: gone.",
        "Listed in several splits, and put in the last: b.",
    ]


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
