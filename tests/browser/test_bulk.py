from playwright.sync_api import expect

from accounts.rls import service_access
from datasets.models import LabelClass
from tests.browser.bench import push
from tests.support.factories import sample

# The commonest of red, green and blue among a canvas's opaque pixels, where one stands out.
TINT = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const sums = [0, 1, 2].map(c => data.reduce((sum, v, i) => sum + (i % 4 === c ? v : 0), 0));
    return ["red", "green", "blue"].find((_, c) => sums[c] > 0.6 * (sums[0] + sums[1] + sums[2]));
}"""


def test_an_engineer_ticks_parts_in_a_coloured_grid_and_tags_them(visit, team):
    files = {"lid": sample(1).step, "base": sample(2).step}
    faces = [len(sample(seed).labels) for seed in (1, 2)]
    with service_access():
        classes = LabelClass.objects.filter(label_set=team.project.label_set)
        classes.filter(name="stock").update(colour="#e01010")
        classes.filter(name="chamfer").update(colour="#1010e0")
    push(team, files, {"lid": ["stock"] * faces[0], "base": ["chamfer"] * faces[1]})
    page = visit(team.member("engineer"))

    page.get_by_role("link", name="Show as a grid").click()
    for name, tint in [("lid", "red"), ("base", "blue")]:
        canvas = page.get_by_role("link", name=name, exact=True).locator("[data-drawn]")
        assert canvas.evaluate(TINT) == tint

    expect(page.get_by_role("button", name="Preview")).to_be_disabled()
    page.get_by_label("This page").check()
    page.get_by_label("Tick base").uncheck()
    expect(page.locator("#ticked")).to_have_text("1 part ticked")
    page.get_by_label("Tag to set").fill("finish=raw")
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Tag 1 part with finish=raw").click()
    page.get_by_role("link", name="Show as a list").click()
    expect(page.get_by_role("row", name="finish=raw")).to_contain_text(["lid"])
