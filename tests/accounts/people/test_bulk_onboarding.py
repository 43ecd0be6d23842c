import io

import openpyxl
import pytest
from django.core.management import CommandError

from accounts.errors import Invalid
from accounts.models import Invitation
from accounts.people import rosters
from tests.support.clients import browser

CSV = "email,role,name\none@example.com,annotator,Größe Eins\ntwo@example.com,engineer,\n"
EXPECTED = [("one@example.com", "annotator", "Größe Eins"), ("two@example.com", "engineer", "")]


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes come first"])
    sheet = book.create_sheet("People")
    for row in [["Contractors, spring"], [], [None, "E-mail Address", "Role ", "Full name"]]:
        sheet.append(row)
    for row in EXPECTED:
        sheet.append([None, *row])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def onboarded():
    offers = Invitation.objects.filter(email__in=["one@example.com", "two@example.com"])
    return sorted(offers.values_list("email", "role", "workspace__slug"))


@pytest.mark.parametrize(
    "content",
    [
        *(CSV.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        ("sep=;\r\n" + CSV.replace(",", ";").replace("\n", "\r\n")).encode("cp1252"),
        CSV.replace(",", "\t").replace("\n", "\r").encode("utf-16"),
        CSV.replace("email,role,name", ' E-Mail , ROLE ,"Name"')
        .replace("annot", " Annot")
        .encode(),
        ("Contractors, spring,\n,,\n" + CSV.replace("\ntwo", "\n\n,,\ntwo") + ",,\n").encode(),
        CSV.replace(
            "one@example.com,annotator,Größe Eins", "Größe Eins <one@example.com>,annotator,"
        ).encode(),
        CSV.replace("two@", "\u00a0mailto:two@").encode(),
        workbook(),
    ],
    ids=range(12),
)
def test_a_roster_reads_the_same_however_it_was_saved(content):
    assert [(row.email, row.role, row.name) for row in rosters.read(content).rows] == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"), [("Первый участник", "cp1251"), ("さんかしゃ", "cp932")]
)
def test_a_guessed_code_page_is_said_and_can_be_named(name, encoding):
    content = CSV.replace("Größe Eins", name).encode(encoding)
    assert "was read as" in rosters.read(content).note
    named = rosters.read(content, encoding=encoding)
    assert (named.rows[0].name, named.note) == (name, "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "needs a header row"),
        (b"one@example.com,annotator\n", "needs a header row"),
        (b"email,role\n", "lists 0 people"),
        (b"email,mail\na,b", "more than one column"),
        (b"email\n" + b"a@example.com\n" * 2001, "lists 2,001 people"),
        (workbook()[:900], "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx or CSV"),
    ],
    ids=range(7),
)
def test_an_unusable_roster_is_refused_with_its_cause(content, cause):
    with pytest.raises(Invalid, match=cause):
        rosters.read(content)


def test_the_command_previews_applies_and_repeats_safely(manage, tmp_path):
    (path := tmp_path / "people.csv").write_text(CSV + "ONE@example.com,annotator\n")
    assert "/invitation/" not in manage("onboard", "--from", path, "--dry-run")
    assert onboarded() == []
    assert manage("onboard", "--from", path).count("/invitation/") == 2
    assert manage("onboard", "--from", path).count("Already") == 3
    assert onboarded() == [
        ("one@example.com", "annotator", None),
        ("two@example.com", "ml_engineer", None),
    ]
    assert Invitation.objects.filter(user__email="one@example.com").count() == 1


def test_every_bad_row_is_named_and_nobody_is_added(manage, mailbox, tmp_path):
    rows = [
        "one@example.com,viewer",
        "nonsense,viewer",
        "two@example.com,boss",
        "one@example.com,guest",
    ]
    rows += [
        "three@example.com,",
        "four@example.com,viewer,nowhere",
        "five@example.com,viewer,,acme",
    ]
    (path := tmp_path / "people.csv").write_text("\n".join(["email,role,workspace,tenant", *rows]))
    with pytest.raises(CommandError) as failure:
        manage("onboard", "--from", path)
    causes = [
        "not an email",
        "not a role",
        "Row 2 makes",
        "no role",
        "no workspace",
        "names the tenant",
    ]
    lines = str(failure.value).splitlines()[1:]
    for number, (line, cause) in enumerate(zip(lines, causes, strict=True), start=3):
        assert f"Row {number}: " in line
        assert cause in line
    assert (onboarded(), mailbox.collect()) == ([], [])


def test_the_admin_previews_a_file_and_then_applies_it_within_the_callers_reach(world):
    path, admin = "/admin/accounts/user/import/", browser(world.local["admin"])
    form = {"file": io.BytesIO(workbook()), "role": "viewer", "workspace": "main"}
    preview = admin.post(path, form)
    assert "Invited as ml_engineer in the workspace main." in preview.text
    assert ("/invitation/pki" in preview.text, onboarded()) == (False, [])

    confirmation = {"previewed": preview.context["previewed"]}
    assert browser(world.outsider).post(path, confirmation).status_code == 400
    assert admin.post(path, confirmation).text.count("/invitation/pki") == 2
    assert {workspace for *_, workspace in onboarded()} == {"main"}
    form["file"] = io.BytesIO(b"email,workspace\nthree@example.com,lab")
    assert "There is no workspace lab" in admin.post(path, form).text
