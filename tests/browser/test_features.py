"""Selecting, labelling and reviewing by body, feature and repeat."""

import pytest
from playwright.sync_api import expect

from accounts.rls import service_access
from annotations.models import Annotation
from tests.browser.bench import Bench, push
from tests.browser.test_accessibility import AXE, violations
from tests.support import shapes
from tests.support.clients import Api, by_face, ok

COUNT_INPUTS = """() => {
    window.inputs = 0;
    for (const name of ["pointerdown", "keydown"]) addEventListener(name, () => inputs++, true);
}"""


@pytest.fixture(scope="module")
def machined():
    return shapes.in_halves(shapes.machined())


@pytest.fixture
def part(server, team, machined):
    return push(team, {"machined": machined})[0]


@pytest.fixture
def annotator(team):
    return team.member("annotator")


def geometry(team, part):
    return ok(Api(team.member("engineer")).get(f"/api/parts/{part.pk}/geometry"))


def features(team, part, **wanted):
    """The faces of each feature that has this kind or these sizes."""
    found = geometry(team, part)["features"]
    return [each["faces"] for each in found if wanted.items() <= each.items()]


def draft(bench, annotator):
    """The saved class names by face, and the saved instances."""
    bench.expect_saved()
    with service_access():
        part = Annotation.objects.get(author=annotator).part_id
    newest = Api(annotator).results(f"/api/parts/{part}/annotations")[0]
    return {int(face): name for face, name in newest["labels"].items()}, newest["instances"]


def all_of(groups, name):
    return {face: name for faces in groups for face in faces}


def change_geometry(page, change):
    def without_geometry(route):
        answer = route.fetch()
        route.fulfill(response=answer, body=answer.text().replace("geometry-data", "unused"))

    page.route("**/queue/*-*", without_geometry)
    page.route("**/geometry", lambda route: route.fulfill(json=change(route.fetch().json())))


def test_every_hole_fillet_and_chamfer_of_a_real_part_takes_few_inputs(visit, team, annotator, cad):
    [part] = push(team, {"ctc_04": (cad / "real/nist_ctc_04_asme1_rd.stp").read_bytes()})
    bench = Bench.claim(page := visit(annotator))
    expect(page.locator("#progress")).to_have_text("· 0 of 518 labelled")
    page.evaluate(COUNT_INPUTS)
    labels, instances = {}, []
    for kind, title, name in [
        ("through_hole", "34 through holes", "through_hole"),
        ("blind_hole", "22 blind holes", "blind_hole"),
        ("fillet", "fillets", "round"),
        ("chamfer", "2 chamfers", "chamfer"),
    ]:
        page.get_by_role("treeitem", name=title).click()
        expect(page.locator("#selected")).to_contain_text(title)
        page.locator("#classes").get_by_text(name, exact=True).click()
        instances += (found := features(team, part, kind=kind))
        labels |= all_of(found, name)

    assert page.evaluate("inputs") == 8
    assert draft(bench, annotator) == (labels, sorted(instances))


def test_a_feature_and_its_repeats_are_selected_labelled_and_undone(visit, team, annotator, part):
    holes = features(team, part, diameter=6.6)
    bench = Bench.claim(page := visit(annotator))
    summary = page.locator("#selected")
    bench.choose("Number")
    bench.row(holes[0][0]).click()
    expect(summary.locator("b")).to_have_text("1 face of 1 through hole, Ø6.6")
    page.keyboard.press("Shift+F")
    assert bench.selected() == holes[0]
    bench.row(holes[1][0]).dblclick()
    assert bench.selected() == holes[1]
    expect(summary).to_contain_text("With repeats: 3 through holes, Ø6.6")
    page.keyboard.press("Shift+R")
    expect(summary).to_have_text("3 through holes, Ø6.6 · 6 faces selected")
    page.keyboard.press("2")
    assert draft(bench, annotator) == (all_of(holes, "through_hole"), holes)
    page.keyboard.press("Control+z")
    assert draft(bench, annotator) == ({}, [])

    page.keyboard.press("Shift+L")
    bench.row(holes[2][0]).click()
    expect(summary).to_contain_text("A label goes to 3 through holes, Ø6.6")
    page.keyboard.press("2")
    assert draft(bench, annotator) == (all_of(holes, "through_hole"), holes)
    # The switch and the list's grouping outlast the page.
    bench.reload()
    bench.row(holes[0][0]).click()
    page.keyboard.press("Backspace")
    assert draft(bench, annotator) == ({}, [])


def test_a_label_for_the_rest_or_for_an_own_instance_groups_nothing(visit, team, annotator, part):
    blind = all_of(features(team, part, kind="blind_hole"), "blind_hole")
    bench = Bench.claim(page := visit(annotator))
    bench.group("2 blind holes").click()
    for key in ("Shift+G", "e", "m", "g"):
        page.keyboard.press(key)
    rest = dict.fromkeys(range(part.face_count), "stock")
    assert draft(bench, annotator) == (rest | blind, [sorted(blind)])


def test_the_list_selects_by_size_and_filters_what_is_left(visit, team, annotator, part):
    page = visit(annotator)
    page.add_init_script(path=AXE)
    page.reload()
    bench = Bench.claim(page)
    bench.choose("Unlabelled")
    bench.group("5 through holes").click()
    for key in ("ArrowRight", "ArrowDown", "ArrowDown", "ArrowDown"):
        page.keyboard.press(key)
    expect(bench.group("1 × Ø4, counterbore Ø10")).to_be_visible()
    expect(bench.group("3 × Ø6.6")).to_have_attribute("aria-selected", "true")
    assert violations(page, "features") == []
    page.keyboard.press("2")
    assert draft(bench, annotator)[1] == features(team, part, diameter=6.6)
    expect(bench.group("3 × Ø6.6")).to_have_count(0)
    expect(bench.group("2 through holes")).to_be_visible()
    # The arrow keys go on from where the labelled row was.
    page.keyboard.press("ArrowDown")
    expect(bench.group("2 blind holes")).to_have_attribute("aria-selected", "true")

    bench.choose("All")
    expect(bench.group("3 × Ø6.6")).to_contain_text("through_hole")
    bench.choose("Unlabelled")
    for key in "mg":
        page.keyboard.press(key)
    expect(page.get_by_text("Every face has a label.")).to_be_visible()


def test_doubtful_features_are_listed_and_changes_are_reviewed_by_feature(
    visit, team, annotator, part
):
    holes = features(team, part, diameter=6.6)
    labels = by_face(["stock"] * part.face_count)
    doubts = dict.fromkeys(labels, 0.99) | {str(face): 0.4 for faces in holes for face in faces}
    body = {"labels": labels, "confidences": doubts}
    ok(Api(team.member("operator")).post(f"/api/parts/{part.pk}/pre-labels", body))
    bench = Bench.claim(page := visit(annotator))
    bench.choose("Doubtful")
    bench.expect_groups("3 through holes, Ø6.6")
    bench.group("3 through holes, Ø6.6").click()
    page.keyboard.press("2")
    bench.expect_groups()
    page.keyboard.press("Enter")
    page.wait_for_url("**/queue")

    page = visit(team.member("engineer"))
    page.goto(f"/review/{part.pk}")
    Bench(page)
    changes = page.locator("#changes").get_by_role("button")
    expect(changes).to_have_text(["3 through holes, Ø6.6: stock → through_hole"])
    changes.click()
    expect(page.locator("#selected")).to_have_text("3 through holes, Ø6.6 · 6 faces selected")


def test_bodies_are_listed_by_name_and_hidden_or_isolated(visit, team):
    [part] = push(team, {"cubes": shapes.cubes(2)})
    names = ["<b>lid</b>", "base", "left", "right"]
    bodies = [
        body | {"name": name}
        for body, name in zip(geometry(team, part)["bodies"], names, strict=True)
    ]
    page = visit(team.member("engineer"))
    page.add_init_script(path=AXE)
    change_geometry(page, lambda answer: answer | {"bodies": bodies})
    page.goto(part.get_absolute_url())
    bench = Bench(page)
    expect(page.locator("[aria-level='1'] .grow")).to_have_text(names)
    spots = bench.spots(part)
    lid, base = (next(spots[f] for f in body["faces"] if f in spots) for body in bodies[:2])

    def in_sight(spot, body):
        page.mouse.click(*spot)
        return bool(set(bench.selected()) & set(body["faces"]))

    def press(verb, name):
        bench.group(name).hover()
        page.get_by_role("button", name=f"{verb} {name}").click()

    bench.group(names[0]).click()
    expect(page.locator("#selected b")).to_have_text(names[0])
    press("Hide", names[0])
    assert bench.selected() == []
    assert violations(page, "bodies") == []
    assert (in_sight(lid, bodies[0]), in_sight(base, bodies[1])) == (False, True)
    press("Show", names[0])
    assert (in_sight(lid, bodies[0]), in_sight(base, bodies[1])) == (True, True)
    press("Isolate", names[0])
    assert (in_sight(lid, bodies[0]), in_sight(base, bodies[1])) == (True, False)


def test_a_part_without_structure_is_labelled_face_by_face(visit, team, annotator, part):
    [[face, _], *_] = features(team, part, diameter=6.6)
    page = visit(annotator)
    change_geometry(page, lambda answer: {key: answer[key] for key in ("faces", "mesh_url")})
    bench = Bench.claim(page)
    bench.reload()  # The page came by a redirect, which Playwright does not intercept.
    bench.expect_groups()
    expect(page.get_by_role("button", name="repeats")).to_have_count(0)
    bench.row(face).dblclick()
    page.keyboard.press("2")
    assert draft(bench, annotator) == ({face: "through_hole"}, [])
