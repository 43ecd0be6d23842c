"""Filling in fields by keyboard."""

from playwright.sync_api import expect

from tests.browser.bench import Bench, push
from tests.support import shapes
from tests.support.clients import Api, ok

FIELDS = [
    {"name": "weight", "type": "number", "on": "part", "required": True},
    {"name": "thread", "type": "text", "on": ["through_hole"], "required": True},
]


def test_a_value_goes_to_all_repeats_and_two_tabs_ask_before_one_is_lost(visit, team):
    [part], engineer = push(team, {"plate": shapes.plate()}), Api(team.member("engineer"))
    for field in FIELDS:
        ok(engineer.put(f"/api/label-sets/{team.project.label_set_id}/fields", field))
    geometry = ok(engineer.get(f"/api/parts/{part.pk}/geometry"))
    hole, page = (
        max(geometry["repeats"], key=lambda g: (geometry["faces"][g[0]]["hollow"], len(g))),
        visit(team.member("annotator")),
    )
    bench, keys = Bench.claim(page), page.keyboard
    bench.choose("Number")
    keys.press("Shift+L")
    bench.label(hole[0], "through_hole")
    page.locator("#classes").get_by_text("stock", exact=True).click(modifiers=["Shift"])
    page.locator("#submit").click()
    expect(page.locator("#problem")).to_contain_text("weight needs a value")

    keys.press("Shift+E")
    keys.type("1,5\nM6")
    keys.press("Shift+Enter")
    bench.expect_saved()
    other = Bench(_tab(page))
    other.page.get_by_label("weight").fill("2")
    other.expect_saved()
    page.get_by_label("weight").fill("3")
    expect(page.locator("#problem")).to_contain_text("3 here, and 2 there")
    page.get_by_role("button", name="Use the other value").click()
    with page.expect_navigation():
        page.locator("#submit").click()

    newest = engineer.results(f"/api/parts/{part.pk}/annotations")[0]
    assert (newest["kind"], newest["part_fields"]) == ("submission", {"weight": 2})
    assert newest["instance_fields"] == [{"thread": "M6"}] * len(hole) != [{"thread": "M6"}]


def _tab(page):
    (tab := page.context.new_page()).goto(page.url)
    return tab
