"""Tags from a spreadsheet."""

import io
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest

from accounts.errors import Invalid
from datasets.bulk import actions, batches
from datasets.models import BulkChange, TagDefinition
from datasets.tables import reading
from tests.support import factories as make
from tests.support.clients import Api, ok

PARTS = {"lid": 1, "Größe": 2, "pump__cover": 3, "1013": 4}


def read(content, **answers):
    content = content.encode() if isinstance(content, str) else content
    return {
        row.part: row.tags for row in reading.read(content, PARTS, reading.Answers(**answers)).rows
    }


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "part,price\nlid,1200.5\nGröße,7\n",
        "\ufeffPrices, 2026\r\n\r\nPrice;File\r\n1.200,5;LID.STEP\r\n;\r\n7;C:\\cad\\Größe.stp\r\n",
        'sep=,\npart,price\nlid,"1,200.5"\npart,price\nGröße,7\n',
        "Exported\t2026\npart\tprice\nlid\t1 200,5\nGröße\t7\n".encode("utf-16"),
        "part;price\nlid;1200,5\nGröße;7\n".encode("cp1252"),
        workbook(
            notes=[["Read me"]],
            list=[["Prices"], [], ["Part", "Price"], ["lid", 1200.5], ["Größe", 7.0]],
        ),
    ],
    ids=range(6),
)
def test_a_table_reads_alike_however_it_was_saved(content):
    assert read(content) == {1: {"price": "1200.5"}, 2: {"price": "7"}}


def test_cells_keep_their_meaning():
    rows = [
        ["Part", "Due", "Lot no.", "Mass (kg)"],
        [1013, datetime(2026, 1, 2), "007", 1.234],
        ["a/pump/cover.igs", None, "A,1"],
    ]
    assert read(workbook(a=rows)) == {
        4: {"due": "2026-01-02", "lot_no.": "007", "mass_kg": "1.234"},
        3: {"lot_no.": "A,1"},
    }


@pytest.mark.parametrize(
    ("content", "answer", "wanted"),
    [
        ("part;mass\nlid;1,250\n", {"decimal": ","}, {1: {"mass": "1.250"}}),
        ("part;mass\nlid;1.250\n", {"decimal": ","}, {1: {"mass": "1250"}}),
        ("old,new\nlid,1013\n", {"id_column": "new"}, {4: {"old": "lid"}}),
        (
            workbook(a=[["p", "x"], ["lid", 1]], b=[["p", "x"], ["lid", 2]]),
            {"sheet": "b"},
            {1: {"x": "2"}},
        ),
    ],
    ids=range(4),
)
def test_it_asks_where_a_reading_is_ambiguous(content, answer, wanted):
    with pytest.raises(reading.Question) as asked:
        read(content)
    assert answer[asked.value.key] in asked.value.options
    assert read(content, **answer) == wanted


def test_a_table_that_cant_be_used_says_why():
    causes = {
        "": "empty",
        "lid,7\n": "header",
        "part,x\nnone,1\n": "names a part",
        "part\nlid\n": "no column",
    }
    for content, cause in (causes | {"part,A b,a-b,a/b\nlid,1,2,3\n": "a_b"}).items():
        with pytest.raises(Invalid, match=cause):
            read(content)


def test_each_part_gets_its_own_row_over_several_batches(world, monkeypatch):
    monkeypatch.setattr(actions, "FROM_TABLE", replace(actions.FROM_TABLE, batch=2))
    TagDefinition.objects.create(workspace=world.workspace, key="price", type="number")
    for name in "abcde":
        make.PartTag(part=make.Part(project=world.project, name=name), key="lot", value="7")
    table = "part,price,lot\na,1,\nb,2,8\nc,3,\nd,ask,\ne,5,\ne,6,\nghost,9,\n"
    api, path = Api(world.engineer), f"/api/projects/{world.project.slug}/tag-table"

    def tags():
        return [each["tags"] for each in api.results("/api/parts", project=world.project.slug)]

    seen = ok(api.send("POST", path, table, dry_run=True))
    assert (seen["unmatched"], len(seen["refused"]), tags()) == (
        ["ghost (row 8)"],
        2,
        [{"lot": "7"}] * 5,
    )
    change = ok(api.post(path, table))["change"]["id"]
    assert not batches.advance(actor=world.actor(world.engineer), change_id=change)
    assert tags() == [
        {"lot": "7", "price": "1"},
        {"lot": "8", "price": "2"},
        {"lot": "7", "price": "3"},
        {"lot": "7"},
        {"lot": "7"},
    ]
    assert BulkChange.objects.get(pk=change).own_tags == []
