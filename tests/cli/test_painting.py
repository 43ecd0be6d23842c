"""Labels as colours, there and back."""

import json
import re

from mds import id_lists, label_set_files
from tests.support.factories import sample


def test_painted_parts_come_back_with_the_same_labels(mds, folder, tmp_path):
    mds("push", "parts", "--labels", "labels.csv", "--approved", "--wait")
    mds("pull", "-o", "painted", "--format", "coloured-step", "--with", "pmi")
    mds("verify", "painted")
    painted = (tmp_path / "painted/a.step").read_bytes()
    (tmp_path / "back").mkdir()
    (tmp_path / "back/whole.step").write_bytes(painted)
    odd = re.sub(rb"COLOUR_RGB\([^)]*", b"COLOUR_RGB('',1.,0.2,0.", painted, count=1)
    (tmp_path / "odd.step").write_bytes(odd)

    mds("push", "back", "--labels-from-colours", "--approved")
    assert "#ff3300" in mds("push", "odd.step", "--labels-from-colours").stderr
    mds("pull", "-o", "again")

    parts = json.loads((tmp_path / "again/manifest.json").read_text())["parts"]
    labels = {part["part_id"]: part["labels"] for part in parts}
    assert (labels["whole"], len(labels["a"])) == (labels["a"], len(sample(0).labels))


def test_a_title_or_heading_above_a_list_is_no_item(tmp_path):
    (file := tmp_path / "list.csv").write_text("Parts to check\npart_id\nbracket\ncover\n")
    assert id_lists.read(file) == [["bracket", "cover"]]
    file.write_text("bracket\npart\ncover\n")
    assert id_lists.read(file) == [["bracket", "part", "cover"]]
    (file := tmp_path / "list.txt").write_text("class_name\nstock\nbore\n")
    assert label_set_files.read(file)["classes"] == ["stock", "bore"]
