"""Pre-labels that a model doubted, and classes that change under an open tab."""

from playwright.sync_api import expect

from accounts.rls import service_access
from annotations.models import Annotation
from datasets.models import LabelClass
from tests.browser.bench import Bench, push
from tests.browser.test_accessibility import AXE, violations
from tests.support.clients import Api, by_face, ok
from tests.support.factories import sample


def submitted(annotator):
    with service_access():
        part = Annotation.objects.get(author=annotator, kind="submission").part_id
    versions = Api(annotator).results(f"/api/parts/{part}/annotations")
    return next(each for each in versions if each["kind"] == "submission")


def test_suggestions_must_be_accepted_even_after_a_reload(visit, team):
    [part] = push(team, {"block": sample(1).step})
    labels, annotator = by_face(sample(1).labels), team.member("annotator")
    confidences = dict.fromkeys(labels, 0.8) | dict.fromkeys("12345", 0.79)
    body = {"labels": labels, "confidences": confidences, "instances": [[2, 3]]}
    ok(Api(team.member("operator")).post(f"/api/parts/{part.pk}/pre-labels", body))
    (page := visit(annotator)).add_init_script(path=AXE)
    bench = Bench.claim(page)
    bench.choose("Number")
    notice = page.locator("#suggestions")

    page.keyboard.press("Enter")
    expect(page.locator("#problem")).to_contain_text("to accept or change: 1, 2, 3, 4, 5.")
    assert violations(page, "suggestions") == []
    bench.row(1).click()
    page.keyboard.press("Space")
    expect(notice).to_contain_text("4 chequered faces")
    bench.expect_saved()
    bench.reload()
    expect(notice).to_contain_text("4 chequered faces")
    bench.row(2).click()
    page.keyboard.press("Shift+Space")
    expect(notice).to_contain_text("2 chequered faces")
    page.keyboard.press("Shift+Enter")
    expect(notice).to_be_hidden()
    page.keyboard.press("Control+Z")
    notice.get_by_role("button", name="Accept all").click()
    page.keyboard.press("Enter")
    page.wait_for_url("**/queue")

    found = submitted(annotator)
    assert (found["labels"], found["instances"]) == (labels, [[2, 3]])


def change_class(team, name, /, **changes):
    with service_access():
        assert LabelClass.objects.filter(label_set=team.project.label_set, name=name).update(
            **changes
        )


def test_an_open_tab_takes_up_changed_classes_and_keeps_its_work(visit, team):
    push(team, {"block": sample(1).step})
    bench = Bench.claim(page := visit(annotator := team.member("annotator")))
    bench.choose("Number")
    notice = page.locator("#class-changes")
    bench.label(0, "chamfer")
    bench.label(1, "round")
    bench.label(2, "through_hole")
    bench.expect_saved()

    change_class(team, "chamfer", name="bevel")
    change_class(team, "round", retired=True)
    page.locator("#classes").get_by_text("stock", exact=True).click(modifiers=["Shift"])
    expect(notice).to_contain_text("left 1 face to label again")
    bench.expect_saved()
    bench.expect_label(0, "bevel")
    bench.label(1, "bevel")
    bench.expect_saved()

    # Two names change places, which the server could not notice in a submission.
    change_class(team, "bevel", name="spare")
    change_class(team, "through_hole", name="bevel")
    change_class(team, "spare", name="through_hole")
    page.keyboard.press("Enter")
    expect(notice).to_contain_text("Your labels are kept")
    expect(page.locator("#submit")).to_be_enabled()
    page.keyboard.press("Enter")
    page.wait_for_url("**/queue")

    found = submitted(annotator)["labels"]
    assert [found[face] for face in "0123"] == ["through_hole", "through_hole", "bevel", "stock"]
