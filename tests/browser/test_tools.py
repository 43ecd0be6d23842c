import pytest
from playwright.sync_api import expect

from accounts.rls import service_access
from datasets.models import Part
from tests.browser.bench import Bench, push
from tests.support import factories, shapes
from tests.support.clients import Api, by_face, ok
from tests.support.factories import sample


@pytest.fixture
def part(server, team):
    return push(team, {"plate": shapes.plate()})[0]


@pytest.fixture
def bench(visit, team, part):
    return Bench.claim(visit(team.member("annotator")))


def where(part, test):
    return [index for index, face in enumerate(part.blob.faces) if test(face, *face["centroid"])]


def pocket(part):
    return where(part, lambda face, x, y, z: 14 < x < 46 and 14 < y < 46 and 11 < z < 19)


def top(part):
    return where(part, lambda face, x, y, z: z == 20)[0]


def use(bench, face, key):
    bench.row(face).click()
    bench.page.keyboard.press(key)
    return bench.selected()


def face_at(bench, spot):
    bench.page.mouse.click(*spot)
    return bench.selected()


def test_a_selection_grows_across_tangent_faces_a_pocket_or_similar_holes(bench, part):
    [rounding] = where(part, lambda face, *at: face["radius"] == 8)
    beside = where(part, lambda face, x, y, z: x == 0 or y == 0)
    assert use(bench, rounding, "Shift+T") == sorted([rounding, *beside])
    assert use(bench, rounding, "c") == [rounding]
    assert len(pocket(part)) == 5
    assert use(bench, pocket(part)[0], "c") == pocket(part)
    holes = where(part, lambda face, *at: face["radius"] == 3)
    assert (len(holes), use(bench, holes[0], "Shift+S")) == (2, holes)


def test_a_box_takes_the_faces_that_show_in_it(bench, part):
    page, spots = bench.page, bench.spots(part)

    def drag(start, end):
        page.get_by_role("button", name="Box").click()
        page.mouse.move(*start), page.mouse.down(), page.mouse.move(*end), page.mouse.up()
        return set(bench.selected())

    x, y = spots[top(part)]
    assert drag((x - 1, y - 1), (x + 1, y + 1)) == {top(part)}
    canvas = page.locator("canvas").bounding_box()
    everything = drag((canvas["x"] + 5, canvas["y"] + 5), (1360, 760))
    assert set(spots) <= everything
    assert not everything & set(where(part, lambda face, x, y, z: z == 0))


def test_what_is_hidden_or_cut_away_is_clicked_through(bench, part):
    page, spots = bench.page, bench.spots(part)
    [front] = where(part, lambda face, x, y, z: y == 0)
    use(bench, front, "Shift+H")
    assert front not in face_at(bench, spots[front])
    page.keyboard.press("Shift+A")
    assert face_at(bench, spots[front]) == [front]
    page.keyboard.press("Shift+I")
    assert (face_at(bench, spots[front]), top(part) in face_at(bench, spots[top(part)])) == (
        [front],
        False,
    )
    page.keyboard.press("Shift+A")
    page.keyboard.press("Shift+X")
    assert front not in face_at(bench, spots[front])
    page.get_by_label("Section position").fill("1")
    assert face_at(bench, spots[front]) == [front]


def test_views_zoom_and_x_ray(bench, part):
    page, canvas = bench.page, bench.page.locator("canvas")
    box = canvas.bounding_box()
    middle = (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    solid = canvas.screenshot()
    page.keyboard.press("x")
    assert canvas.screenshot() != solid
    page.keyboard.press("x")
    assert canvas.screenshot() == solid
    page.keyboard.press("Shift+V")
    assert face_at(bench, middle) == where(part, lambda face, x, y, z: y == 0)
    page.get_by_label("Standard view").select_option("Top")
    assert face_at(bench, middle) == [top(part)]
    [floor] = where(part, lambda face, x, y, z: z == 12)
    use(bench, floor, "z")
    assert face_at(bench, (middle[0] + 150, middle[1])) == [floor]


def test_search_fill_and_an_instance_reach_the_approved_labels(visit, team, part):
    with service_access():
        for number in range(15):
            description = "A milled recess" if number == 14 else ""
            factories.LabelClass(
                label_set=part.label_set, name=f"own_{number}", description=description
            )
    bench = Bench.claim(page := visit(team.member("annotator")))
    use(bench, pocket(part)[0], "c")
    page.keyboard.press("Shift+G")
    page.keyboard.type("/recess")
    expect(page.locator("#classes").get_by_role("button")).to_have_count(1)
    page.keyboard.press("Enter")
    page.keyboard.press("n")
    assert bench.selected() == [min(set(range(part.face_count)) - set(pocket(part)))]
    page.locator("#classes").get_by_text("stock", exact=True).click(modifiers=["Shift"])
    bench.expect_saved()
    bench.reload()
    bench.expect_label(pocket(part)[1], "own_14")
    bench.expect_label(top(part), "stock")
    bench.row(pocket(part)[1]).dblclick()
    assert bench.selected() == pocket(part)
    page.keyboard.press("Shift+U")
    expect(page.locator(".instance:visible")).to_have_count(0)
    page.keyboard.press("Control+z")
    page.keyboard.press("Enter")
    page.wait_for_url("**/queue")

    reviewer = visit(team.member("engineer"))
    reviewer.goto("/review")
    reviewer.get_by_label("Tick all").check()
    reviewer.get_by_role("button", name="Approve the ticked").click()
    expect(reviewer.get_by_text("Approved 1 of 1.")).to_be_visible()
    with service_access():
        assert Part.objects.get(pk=part.pk).canonical.instances == [pocket(part)]


def test_a_reviewer_sees_where_two_annotators_disagree(visit, team, part):
    ok(
        Api(team.member("admin")).patch(
            f"/api/projects/{team.project.slug}", {"overlap_percent": 100}
        )
    )
    for first in ("stock", "chamfer"):
        api, labels = Api(team.member("annotator")), [first] + ["stock"] * (part.face_count - 1)
        ok(api.post(f"/api/parts/{api.claim()['id']}/submit", {"labels": by_face(labels)}))
    page = visit(team.member("engineer"))
    page.goto(f"/review/{part.pk}")
    bench = Bench(page)
    page.get_by_role("button", name="Face 0: stock, or chamfer").click()
    assert bench.selected() == [0]
    page.keyboard.press("1")
    expect(page.get_by_text("They agree on every face.")).to_be_visible()


COUNT_DRAWS = """
    window.draws = 0;
    const draw = WebGL2RenderingContext.prototype.drawElements;
    WebGL2RenderingContext.prototype.drawElements = function (...given) {
      window.draws += 1;
      return draw.apply(this, given);
    };
"""
DRAWS_FOR_ONE_FRAME = """async () => {
    const frame = () => new Promise(requestAnimationFrame);
    await frame().then(frame);
    window.draws = 0;
    document.querySelector("#face-0").click();
    await frame().then(frame);
    return window.draws;
}"""


def test_5000_faces_take_as_many_draw_calls_as_six(visit, team):
    parts = push(team, {"one": shapes.cubes(1), "many": shapes.cubes(29)})
    page, draws = visit(team.member("engineer")), []
    page.add_init_script(COUNT_DRAWS)
    for part in parts:
        page.goto(f"/parts/{part.pk}")
        Bench(page).choose("Number")
        draws.append(page.evaluate(DRAWS_FOR_ONE_FRAME))
    assert (parts[1].face_count, draws) == (5046, [2, 2])
    page.get_by_label("Standard view").select_option("Top")
    box = page.locator("canvas").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert Bench(page).selected() == where(parts[1], lambda face, *at: at == (215, 215, 10))


def test_doubtful_faces_are_marked_and_visited_until_they_are_changed(visit, team):
    [part] = push(team, {"block": sample(1).step})
    labels = by_face(sample(1).labels)
    body = {"labels": labels, "confidences": dict.fromkeys(labels, 0.99) | {"2": 0.41, "5": 0.7}}
    ok(Api(team.member("operator")).post(f"/api/parts/{part.pk}/pre-labels", body))
    bench = Bench.claim(page := visit(team.member("annotator")))

    expect(page.locator(".doubt:visible")).to_have_text(["41%?", "70%?"])
    visited = [page.keyboard.press("Shift+N") or bench.selected() for _ in range(3)]
    bench.label(2, "round")

    assert visited == [[2], [5], [2]]
    expect(page.locator(".doubt:visible")).to_have_text(["70%?"])
    expect(page.get_by_role("button", name="Doubtful 1")).to_be_enabled()
