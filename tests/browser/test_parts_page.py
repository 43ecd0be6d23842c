from playwright.sync_api import expect

from tests.browser.bench import push
from tests.support.factories import sample

DROP = """files => {
    const transfer = new DataTransfer();
    for (const [name, text] of Object.entries(files)) transfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer: transfer, bubbles: true}));
}"""


def test_dropped_files_appear_with_thumbnails_and_counts(visit, team):
    page = visit(team.member("contributor"))
    expect(page.get_by_text("This project has no parts yet.")).to_be_visible()
    files = {"<i>a.STEP": sample(1).step.decode(), "b.stp": "not a part", "notes.txt": "hello"}
    page.evaluate(DROP, files)
    expect(page.locator("#upload")).to_contain_text("2 added, 0 already here, 1 refused.")
    expect(page.locator("#upload")).to_contain_text("notes.txt: It is not a .step")
    expect(page.get_by_role("link", name="In the queue 1")).to_be_visible()
    expect(page.get_by_role("row", name="<i>a").locator("img")).to_have_js_property(
        "naturalWidth", 240
    )
    page.get_by_role("link", name="Failed 1").click()
    expect(page.locator("tbody tr")).to_contain_text(["This is not a STEP file"])


def test_a_table_becomes_tags_once_its_question_is_answered(visit, team):
    push(team, {"bracket": sample(1).step})
    page, table = visit(team.member("engineer")), b"File;Price\nbracket.step;1,250\nlost;2\n"
    page.locator("#table").set_input_files(
        {"name": "t.csv", "mimeType": "text/csv", "buffer": table}
    )
    page.get_by_role("button", name="Comma").click()
    expect(page.locator("#table-report")).to_contain_text("lost (row 3)")
    with page.expect_navigation():
        page.get_by_role("button", name="Tag 1 part").click()
    page.goto("/parts?where=price<2")
    expect(page.get_by_role("row", name="bracket")).to_contain_text("price=1.250")


def test_an_engineer_tags_assigns_downloads_and_deletes_a_part(visit, team):
    push(team, {"bracket": sample(1).step})
    annotator, page = team.member("annotator"), visit(team.member("engineer"))
    page.get_by_role("link", name="bracket").click()
    page.get_by_role("button", name="Edit").click()
    page.get_by_label("New tag").first.fill("material=steel")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("dd .tag")).to_have_text("material=steel")

    page.get_by_label("Annotator").select_option(label=annotator.email)
    page.get_by_role("button", name="Assign", exact=True).click()
    expect(page.get_by_text(f"{annotator.email} was assigned it")).to_be_visible()
    page.get_by_role("button", name="Unassign").click()
    expect(page.locator(".status")).to_have_text("In the queue")

    with page.expect_download() as download:
        page.get_by_role("link", name="Download STEP").click()
    assert download.value.suggested_filename == "bracket.step"
    assert download.value.path().read_bytes() == sample(1).step

    page.get_by_role("button", name="Delete").click()
    page.get_by_role("button", name="Delete the part").click()
    expect(page.get_by_text("This project has no parts yet.")).to_be_visible()
