import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mds import id_lists, label_files, label_set_files, layout, text
from mds.errors import MdsError

CLASSES = {"stock", "hole"}
CSV = "part,face_index,class_name\nTräger,0,stock\nTräger,1,hole\n"
LABELS = {"0": "stock", "1": "hole"}


@pytest.fixture
def file(tmp_path):
    def write(content, encoding="utf-8", name="input"):
        (path := tmp_path / name).write_bytes(content.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        *(
            (CSV, name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac_roman")
        ),
        (CSV.replace("\n", "\r"), "utf-8"),
        ("sep=;\r\n" + CSV.replace(",", ";").replace("\n", "\r\n"), "utf-8"),
        (CSV.replace(",", "\t"), "utf-16"),
        (CSV.replace(",", " , "), "utf-8"),
        ("Labels, first batch\n\n" + CSV.replace("hole\n", "hole\n,,\n\n"), "utf-8"),
        (CSV.replace("part,face_index,class_name", '"Part","Face Index"," CLASS-NAME"'), "utf-8"),
        (
            "class_name,note,part,face_index\nhole,x,Träger,1.0\nstock,,Träger,0\nstock,,other,0",
            "utf-8",
        ),
        (unicodedata.normalize("NFD", CSV), "utf-8"),
    ],
)
def test_labels_read_the_same_however_they_were_saved(file, content, encoding):
    assert label_files.read(file(content, encoding), ["Träger"], CLASSES).by_part == {
        "Träger": LABELS
    }


@pytest.mark.parametrize(
    ("name", "encoding"), [("部品", "cp932"), ("零件", "gbk"), ("Вал", "cp1251")]
)
def test_a_code_page_is_recognised_by_the_names_in_it(file, name, encoding):
    path = file(CSV.replace("Träger", name), encoding)
    assert label_files.read(path, [name], CLASSES).by_part == {name: LABELS}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "needs a header row"),
        ("part,face,class_name\nTräger,0,stock", "columns part, face_index, class_name"),
        (CSV + "Träger,x,hole", "Row 4, part Träger: 'x' is not a face index"),
        (CSV + "Träger,2", "no class ''"),
        (CSV + ",2,hole", "Row 4 names no part"),
        (CSV.replace(",0,", ",2,"), "no row labels face 0. Faces count from 0"),
        (CSV.replace("Träger", "other"), "labels none of the files being pushed. It names other"),
        ("PK\x03\x04", "Save it as CSV"),
    ],
)
def test_bad_labels_are_refused_with_the_row(file, content, cause):
    with pytest.raises(MdsError, match=cause):
        label_files.read(file(content), ["Träger"], CLASSES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        '[\r\n "[é] a", 10000, "[é] a"\r\n]',
        "[é] a\r\n\r\n 10000 \r\n",
        'Part ID;\n"[é] a";\n10000;',
    ],
)
def test_id_lists_read_the_same_however_they_were_saved(file, content, encoding):
    assert id_lists.read(file(content, encoding))[0] == ["[é] a", "10000"]


@pytest.mark.parametrize("content", ['["a",]', '{"parts": ["a"]}', '["a", null]', "['a']", "\n"])
def test_json_that_is_no_list_of_ids_is_refused(file, content):
    with pytest.raises(MdsError, match=r"not valid JSON|must be a list|is empty"):
        id_lists.read(file(content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("ids.csv", 'Batch 7\n\nSplit;Part ID\nval;"part, left"\n;\nval;Träger\nval;Träger'),
        ("ids.txt", "part, left\nTräger"),
        ("ids.txt", unicodedata.normalize("NFD", "part, left\nTräger")),
        ("ids.json", '[{"part_id": "part, left", "split": null}, {"part_id": "Träger"}]'),
    ],
)
def test_ids_are_found_in_a_column_in_objects_and_in_either_unicode_form(file, name, content):
    assert ["part, left", "Träger"] in id_lists.read(file(content, name=name))


def test_a_row_without_an_id_is_refused(file):
    with pytest.raises(MdsError, match="row 3: its part is empty"):
        id_lists.read(file("part,split\na,val\n,val", name="ids.csv"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_label_set_is_read_from_a_spreadsheet(file, encoding):
    content = 'Ours\r\nID;Class;Color;Description\r\n0;hole;#ff0000;"Round; deep"\r\n1;Träger;;'
    path = file(unicodedata.normalize("NFD", content), encoding, "own.csv")
    hole = {"name": "hole", "colour": "#ff0000", "description": "Round; deep"}
    assert label_set_files.read(path) == {"name": "own", "classes": [hole, {"name": "Träger"}]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [("hole\nslot", "needs a header row"), ("name,colour\n,#ff0000", "row 2"), (" ", "is empty")],
)
def test_a_bad_label_set_is_refused_with_its_cause(file, content, cause):
    with pytest.raises(MdsError, match=cause):
        label_set_files.read(file(content, name="own.csv"))


@given(st.text("='+-@ (a1", max_size=6))
def test_a_cell_never_runs_and_always_comes_back(name):
    cell = text.as_cell(name)
    assert not cell.lstrip().startswith(("=", "@"))
    assert text.from_cell(cell) == name


@given(st.lists(st.text("aAßſsé\u0301e./\\~", min_size=1, max_size=3), unique=True))
def test_pulled_names_stay_in_the_folder_and_never_collide(part_ids):
    names = layout.FileNames()
    stems = [names.stem(part_id) for part_id in part_ids]
    assert not any("/" in stem or "\\" in stem for stem in stems)
    assert len({unicodedata.normalize("NFC", stem).casefold() for stem in stems}) == len(stems)
