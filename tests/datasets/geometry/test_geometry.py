import codecs
import gzip
import io
import os
import random
import re
import signal
import sys
import threading
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from datasets.geometry import Unreadable, text
from datasets.geometry.mesh import Mesh
from datasets.geometry.reader import Reader
from tests.support import shapes, shared
from tests.support.factories import sample


@pytest.fixture(scope="module")
def reader():
    yield (kernel := Reader())
    kernel.stop()


@pytest.fixture
def step():
    return sample(1).step


def read(reader, content):
    return reader.read(io.BytesIO(content))


def zipped(**files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def named(step, name, encoding):
    return step.replace(b"'block'", f"'{name}'".encode(encoding))


def test_the_mesh_encloses_the_volume_and_knows_each_triangles_face(reader, step):
    geometry = read(reader, step)
    facts, mesh = geometry.facts, Mesh.decode(geometry.mesh)
    a, b, c = mesh.points[mesh.triangles].transpose(1, 0, 2).astype(float)
    assert (np.cross(a, b) * c).sum() / 6 == pytest.approx(facts["volume_mm3"], rel=0.005)
    areas = np.bincount(mesh.faces, np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2)
    assert list(areas) == pytest.approx([face["area"] for face in facts["faces"]], rel=0.02)
    assert (facts["unit"], facts["solid_count"], facts["warning"]) == ("mm", 1, "")
    assert facts["box_mm"][0] == pytest.approx([0, 0, 0], abs=1e-5)
    for face in facts["faces"]:
        assert f"#{face['entity']} = ADVANCED_FACE".encode() in step


def test_the_thumbnail_shows_a_shaded_part_on_a_clear_ground(reader, step):
    pixels = np.array(Image.open(io.BytesIO(read(reader, step).thumbnail)).convert("RGBA"))
    assert pixels[0, 0, 3] == 0
    assert 0.2 < (pixels[:, :, 3] > 0).mean() < 0.9
    assert len(np.unique(pixels[:, :, 0])) >= 5


@pytest.mark.parametrize("seed", range(12))
def test_generated_labels_are_true(reader, seed):
    faces = read(reader, sample(seed).step).facts["faces"]
    found = Counter(zip(sample(seed).labels, (face["surface"] for face in faces), strict=True))
    shapes = {
        "through_hole": {"cylinder": 1},
        "blind_hole": {"cylinder": 1, "plane": 1},
        "rectangular_pocket": {"plane": 5},
        "6sides_pocket": {"plane": 7},
        "triangular_pocket": {"plane": 4},
        "rectangular_passage": {"plane": 4},
        "rectangular_through_slot": {"plane": 3},
        "triangular_through_slot": {"plane": 2},
        "rectangular_blind_slot": {"plane": 4},
        "rectangular_through_step": {"plane": 2},
        "chamfer": {"plane": 1},
    }
    for name in set(sample(seed).labels) - {"stock"}:
        assert {kind: n for (label, kind), n in found.items() if label == name} == shapes[name]


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda step: codecs.BOM_UTF8 + step, id="BOM"),
        pytest.param(lambda step: step.decode().encode("utf-16"), id="UTF-16"),
        pytest.param(lambda step: step.decode().encode("utf-16-be"), id="UTF-16 unmarked"),
        pytest.param(lambda step: step.replace(b"\n", b"\r\n") + b"\x1a", id="CRLF"),
        pytest.param(lambda step: named(step, "Träger", "latin-1"), id="Latin-1"),
        pytest.param(lambda step: named(step, "部品表", "shift_jis"), id="Shift-JIS"),
        pytest.param(lambda step: named(step, "零件", "gbk"), id="GBK"),
        pytest.param(lambda step: named(step, "#1= /* it''s", "ascii"), id="a record in a string"),
        pytest.param(gzip.compress, id="gzip"),
        pytest.param(lambda step: zipped(**{"a.stp": step, "__MACOSX/._a.stp": b"x"}), id="zip"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(reader, step, change):
    changed, plain = read(reader, change(step)).facts, read(reader, step).facts
    # Some of the changes rename the product.
    changed["structure"]["bodies"][0]["name"] = "block"
    assert changed == plain


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Träger größer", "latin-1"),
        ("Träger", "utf-8"),
        ("モーター取付板の部品表", "shift_jis"),
        ("Корпус редуктора", "cp1251"),
    ],
)
def test_a_body_keeps_its_name_in_a_legacy_code_page(reader, step, name, encoding):
    [body] = read(reader, named(step, name, encoding)).facts["structure"]["bodies"]
    assert body["name"] == name


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda step: b"", "empty"),
        (lambda step: b"solid cube\nfacet normal 0 0 1", "not a STEP file"),
        (lambda step: step[: len(step) // 2], "cut off"),
        (lambda step: step[:2000] + b"END-ISO-10303-21;", "damaged"),
        (
            lambda step: re.sub(rb"DATA;.*ENDSEC;", b"DATA;ENDSEC;", step, flags=re.S),
            "no faces|damaged",
        ),
        (lambda step: gzip.compress(step)[:500], "can't be unpacked"),
        (lambda step: zipped(a=step, b=step), "holds 2 files"),
    ],
)
def test_an_unusable_file_fails_with_its_cause_and_the_child_lives_on(reader, step, change, cause):
    read(reader, step)
    child = reader.child
    with pytest.raises(Unreadable, match=cause):
        read(reader, change(step))
    assert read(reader, step).facts["face_count"] == len(sample(1).labels)
    assert reader.child is child


def test_limits_on_faces_and_unpacked_size(reader, step, settings):
    settings.MAX_FACES, settings.MAX_UNPACKED_BYTES = 5, 2**20
    with pytest.raises(Unreadable, match="the limit is 5"):
        read(reader, step)
    with pytest.raises(Unreadable, match="limit of 1 MB"):
        read(reader, gzip.compress(b" " * 2**21))


def test_a_hang_costs_one_file(reader, step, settings):
    read(reader, step)
    settings.GEOMETRY_SECONDS = 0.3
    os.kill(reader.child.pid, signal.SIGSTOP)
    with pytest.raises(Unreadable, match="took more than"):
        read(reader, step)
    settings.GEOMETRY_SECONDS = 60
    assert read(reader, step).facts["solid_count"] == 1


def test_a_crash_costs_one_file(reader, step):
    read(reader, step)
    os.kill(reader.child.pid, signal.SIGSTOP)
    threading.Timer(0.5, reader.child.kill).start()
    with pytest.raises(Unreadable, match="crashed"):
        read(reader, step)
    assert read(reader, step).facts["solid_count"] == 1


def test_the_worker_keeps_the_memory_limit_where_the_system_does_not(
    reader, step, settings, monkeypatch
):
    read(reader, step)
    child, limit = reader.child, settings.GEOMETRY_MEMORY_BYTES
    settings.GEOMETRY_MEMORY_BYTES = 2**20
    os.kill(child.pid, signal.SIGSTOP)
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(Unreadable, match="1 MB of memory"):
        read(reader, step)
    assert child.returncode == -signal.SIGKILL
    settings.GEOMETRY_MEMORY_BYTES = limit
    assert read(reader, step).facts["solid_count"] == 1


def test_the_child_has_a_memory_limit_and_none_of_our_secrets(step, settings, monkeypatch):
    monkeypatch.setenv("R2_SECRET_ACCESS_KEY", "secret")
    settings.GEOMETRY_MEMORY_BYTES, settings.MAX_UNPACKED_BYTES = 1024 * 2**20, 2**31
    small = Reader()
    try:
        read(small, step)
        assert "R2_SECRET_ACCESS_KEY" not in psutil.Process(small.child.pid).environ()
        with pytest.raises(Unreadable, match="1024 MB of memory"):
            read(small, gzip.compress(b" " * 2**24) * 80)
    finally:
        small.stop()


@given(st.sampled_from([b"", b"\x1f\x8b\x08", b"PK\x03\x04", b"\xff\xfe"]), st.binary(max_size=200))
def test_any_bytes_are_either_step_text_or_unreadable(start, rest):
    with pytest.raises(Unreadable):
        text.plain_step(start + rest, unpacked_limit=2**20)


def test_every_public_file_gives_the_expected_facts(reader, cad):
    for row in shared.read_csv(cad / "expected.csv"):
        content = (cad / row["file"]).read_bytes()
        if row["faces"] == "0":
            with pytest.raises(Unreadable, match="only refers to other files"):
                read(reader, content)
            continue
        facts = read(reader, content).facts
        volume = pytest.approx(float(row["volume_mm3"]), rel=1e-4) if row["volume_mm3"] else None
        found = facts["face_count"], facts["solid_count"], facts["unit"], facts["volume_mm3"]
        assert found == (int(row["faces"]), int(row["solids"]), row["unit"], volume), row["file"]
        assert sum(not face["meshed"] for face in facts["faces"]) == int(row["faces_without_mesh"])
        assert ("no solid" in facts["warning"]) == (row["solids"] == "0")
        assert "could not be read" not in facts["warning"], row["file"]


@pytest.mark.parametrize("name", ["mfcadpp", "cadnet_nx"])
def test_faces_keep_their_names_and_entity_ids(reader, cad, name):
    files = {
        path.stem: read(reader, path.read_bytes()).facts["faces"] for path in (cad / name).iterdir()
    }
    for row in shared.read_csv(cad / f"{name}_labels.csv"):
        face = files[row["part"]][int(row["face_index"])]
        assert (face["name"], face["entity"]) == (row["face_name"], int(row["step_entity_id"]))


@pytest.mark.parametrize("record", [b"ADVANCED_FACE", b"PLANE", b"FACE_BOUND"])
def test_a_file_with_records_missing_carries_a_warning(reader, step, record):
    damaged = re.sub(rb"#\d+ = %b\([^;]*;" % record, b"", step, count=3)
    assert "could not be read" in read(reader, damaged).facts["warning"]


@pytest.mark.parametrize(
    "record", [b"MANIFOLD_SOLID_BREP", b"CLOSED_SHELL", b"ITEM_DEFINED_TRANSFORMATION"]
)
def test_an_assembly_that_lost_a_solid_or_its_place_carries_a_warning(reader, record):
    damaged = re.sub(rb"#\d+ = %b\([^;]*;" % record, b"", shapes.cubes(2), count=1)
    assert "could not be read" in read(reader, damaged).facts["warning"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        pytest.param(
            b"DATA;",
            b"DATA;#99999 = SURFACE_STYLE_RENDERING_WITH_PROPERTIES($,#1,());",
            id="colour",
        ),
        pytest.param(
            b"DATA;", b"DATA;#99999 = PERSON_AND_ORGANIZATION(#88888,#77777);", id="author"
        ),
        pytest.param(b"ADVANCED_FACE(''", b"ADVANCED_FACE(5", id="names of faces"),
    ],
)
def test_unreadable_colours_and_names_carry_no_warning(reader, step, old, new):
    assert old in step
    facts = read(reader, step.replace(old, new)).facts
    assert (facts["warning"], facts["face_count"]) == ("", len(sample(1).labels))


def test_inches_are_named_however_their_size_is_written(reader, cad):
    facts = read(reader, (cad / "more/nist/nist_ctc_05_asme1_ap242-e1.stp").read_bytes()).facts
    assert (facts["unit"], facts["warning"]) == ("inch", "")
    assert np.ptp(facts["box_mm"], axis=0)[1] == pytest.approx(22 * 25.4)


@pytest.mark.parametrize("seed", range(4))
def test_faces_know_how_they_curve_and_meet(reader, seed):
    faces, labels = read(reader, sample(seed).step).facts["faces"], sample(seed).labels
    for face, label in zip(faces, labels, strict=True):
        assert face["hollow"] == (face["surface"] == "cylinder") == bool(face["radius"])
        assert {labels[other] for other in face["concave"]} <= {label} - {"stock"}
        assert face["convex"] or face["concave"]
    assert any(face["concave"] for face in faces)


def test_records_are_found_outside_strings_and_comments_alone():
    step = b"""#7 = POINT('#1=ADVANCED_FACE(', 'it''s /*'); /* #2=X('); */
        #3=advanced_face('a'); #9 /* here */ = /* too */ ( A() B() ); #4=FACE_SURFACE(#3);"""
    assert text.scan_records(step) == ([7, 3, 9, 4], [2, 3, 4])
    assert text.likely_faces(step) == (4, {2: 3, 3: 9, 4: 4})


def test_strings_and_comments_are_found_wherever_the_last_comment_is():
    pieces, choose = (
        [b"'", b"/*", b"*/", b"/", b"*", b"#1=A", b" " * 2000],
        random.Random(0).choices,
    )
    for step in (b"".join(choose(pieces, k=12)) for _ in range(500)):
        assert text.without_prose(step) == text.PROSE.sub(b" ", step)


def test_a_slow_file_has_another_kernel_started_for_the_next_one(reader, step, monkeypatch):
    started = threading.Event()
    monkeypatch.setattr("datasets.geometry.reader._keep_one_ready", started.set)
    read(reader, step)
    assert not started.is_set()

    monkeypatch.setattr("datasets.geometry.reader._SLOW_SECONDS", 0)
    reader.child.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read, reader, step)
        was_started = started.wait(30)
        reader.child.send_signal(signal.SIGCONT)
    assert was_started
    assert reading.result().facts["face_count"]
