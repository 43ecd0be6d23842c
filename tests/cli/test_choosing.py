"""From a spreadsheet to the parts that are worth labelling."""

import json


def test_held_parts_are_tagged_from_a_table_and_selected(mds, folder, tmp_path):
    (folder / "copy.step").write_bytes((folder / "a.step").read_bytes())
    mds("push", "parts", "--hold", "--wait")
    (tmp_path / "prices.csv").write_text("File;Price\na.step;1,250\nb.step;2\nz.step;3\n")

    assert "--decimal" in mds("tag", "--from", "prices.csv", "--yes", check=False).stderr
    assert "z.step" in mds("tag", "--from", "prices.csv", "--yes", "--decimal", ".").stderr
    chosen = json.loads(mds("select", "--diverse", "2", "--where", "price>100", "--json").stdout)

    assert [each["part_id"] for each in chosen] == ["a"]
    assert json.loads(mds("similar", "a", "--json").stdout)[0]["part_id"] == "copy"
    assert "a, copy" in mds("duplicates").stdout
