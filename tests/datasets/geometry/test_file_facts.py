"""Colours, tolerances, splines, other formats and components."""

from collections import Counter

import pytest
from OCP.BRepTools import BRepTools
from OCP.IGESControl import IGESControl_Writer

from datasets.geometry import Unreadable, code_pages, components, kernel, loading, reader, text
from tests.support import shapes, shared


def facts_of(content):
    return kernel.read(text.plain_step(content, unpacked_limit=2**28), face_limit=5000).facts


def public(name):
    return next(shared.folder().rglob(name)).read_bytes()


def features(facts):
    return sorted((each["kind"], each.get("diameter")) for each in facts["structure"]["features"])


def test_the_inputs_that_once_failed():
    plate = facts_of(public("plate.step"))
    assert facts_of(public("plate_with_axis.step"))["box_mm"] == plate["box_mm"]
    assert "lid.step" in facts_of(public("half_linked.step"))["warning"]
    assert (
        features(facts_of(public("nurbs_plate.step"))) == features(plate) == [("through_hole", 6)]
    )
    for name, body in [("gbk_short.step", "底座"), ("ru_short.step", "Вал")]:
        assert facts_of(public(name))["structure"]["bodies"][0]["name"] == body
    with pytest.raises(Unreadable, match="git lfs pull"):
        facts_of(public("lfs_pointer.step"))


def test_short_names_in_older_encodings():
    names = {
        "gbk": "底座 轴承 螺母 法兰盘",
        "cp1251": "Вал Корпус ВАЛ Ось",
        "cp932": "部品 ボルト 軸受",
        "cp949": "부품 볼트 덮개",
        "cp1252": "Größe Gehäuse Ø12",
    }
    for encoding, words in names.items():
        for word in words.split():
            record = f"#1=P('{word}');".encode(encoding)
            assert word in record.decode(code_pages.guess(record))


@pytest.mark.parametrize(
    ("name", "dimensions", "tolerances", "datums", "known"),
    [
        ("nist_ctc_01_asme1_ap242-e1.stp", 12, 6, "ABC", ("flatness", 0.2)),
        ("nist_ctc_05_asme1_ap242-e1.stp", 6, 10, "ABCD", ("straightness", 0.127)),
    ],
)
def test_tolerances_equal_the_reference(name, dimensions, tolerances, datums, known):
    pmi = facts_of(public(name))["structure"]["pmi"]
    kinds = Counter(each["kind"] for each in pmi)
    assert (kinds["dimension"], kinds["tolerance"]) == (dimensions, tolerances)
    assert "".join(each["text"] for each in pmi if each["kind"] == "datum") == datums
    assert known in [(each["type"], each["value"]) for each in pmi]
    assert all(each["faces"] for each in pmi if each["kind"] == "tolerance" or each["text"] in "AB")


def test_a_faces_own_colour_wins_over_its_solids():
    found = Counter(face["colour"] for face in facts_of(public("io1-cm-214.stp"))["faces"])
    assert found == {"#ffff00": 27, "#ff0000": 2}


def test_iges_and_brep_are_read_in_the_sandbox_as_the_step_file_is(tmp_path):
    loaded, wanted = loading.load(shapes.plate(), 99, None), facts_of(shapes.plate())
    BRepTools.Write_s(loaded.shape, str(tmp_path / "a.brep"))
    for name, pieces in [("a.igs", [loaded.shape]), ("open.igs", loaded.faces[1:])]:
        writer = IGESControl_Writer("MM", 0)
        for piece in pieces:
            writer.AddShape(piece)
        writer.Write(str(tmp_path / name))
    with reader.borrow() as sandbox:
        for suffix in ("igs", "brep"):
            with (tmp_path / f"a.{suffix}").open("rb") as file:
                found = sandbox.read(file).facts
            assert (found["suffix"], found["warning"], features(found)) == (
                suffix,
                "",
                features(wanted),
            )
            assert found["volume_mm3"] == pytest.approx(wanted["volume_mm3"], rel=1e-4)
    assert "don't close" in facts_of((tmp_path / "open.igs").read_bytes())["warning"]
    for name in ("a.igs", "a.brep"):
        whole = (tmp_path / name).read_bytes()
        with pytest.raises(Unreadable, match="the limit is 3"):
            kernel.read(whole, face_limit=3)
    with pytest.raises(Unreadable, match="cut off"):
        facts_of((tmp_path / "a.igs").read_bytes()[:2000])


def test_an_assemblys_components_add_up_to_it():
    found = components.explode(whole := public("dm1-id-214.stp"))
    assert [(each.name, each.count) for each in found] == [
        ("l-bracket", 1),
        ("bolt", 3),
        ("nut", 3),
    ]
    volume = sum(each.count * facts_of(each.step)["volume_mm3"] for each in found)
    assert volume == pytest.approx(facts_of(whole)["volume_mm3"])
