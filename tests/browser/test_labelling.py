import pytest
from playwright.sync_api import expect

from accounts.rls import service_access
from annotations.models import Annotation, Assignment
from tests.browser.bench import Bench, push
from tests.support.clients import Api, by_face, ok
from tests.support.factories import sample
from tests.support.slow_link import SlowLink


@pytest.fixture
def parts(server, team):
    return push(
        team, {"first": sample(1).step, "second": sample(2).step}, {"first": sample(1).labels}
    )


@pytest.fixture
def annotator(team):
    return team.member("annotator")


@pytest.fixture
def bench(visit, annotator, parts):
    return Bench.claim(visit(annotator))


def test_the_stored_label_is_on_the_face_that_was_clicked(bench, parts, annotator):
    page, faces = bench.page, parts[0].blob.faces
    # The front of the block: the largest face that lies in the plane y = 0.
    in_front = [index for index, face in enumerate(faces) if abs(face["centroid"][1]) < 1e-6]
    front = max(in_front, key=lambda index: faces[index]["area"])
    page.mouse.click(*bench.spots(parts[0])[front])
    page.keyboard.press("1")
    bench.expect_saved()

    bench.reload()
    bench.expect_label(front, "chamfer")
    page.get_by_role("button", name="Submit and next").click()
    expect(page.get_by_role("heading", name="second")).to_be_visible()

    newest = Api(annotator).results(f"/api/parts/{parts[0].pk}/annotations")[0]
    assert sample(1).labels[front] == "stock"
    assert newest["labels"] == by_face(sample(1).labels) | {str(front): "chamfer"}
    assert (newest["kind"], newest["model_assisted"]) == ("submission", False)


def test_submit_and_next_takes_four_requests(visit, server, annotator, parts):
    with SlowLink(server.port) as link:
        page = visit(annotator, site=link)
        bench = Bench.claim(page)
        link.requests.clear()
        page.get_by_role("button", name="Submit and next").click()
        expect(page.get_by_role("heading", name="second")).to_be_visible()
        bench.wait()

    assert link.requests == [
        f"POST /api/parts/{parts[0].pk}/submit",
        "POST /queue/next",
        f"GET /queue/{parts[1].pk}",
        f"GET /files/{parts[1].blob.mesh_key}",
    ]


def test_hover_click_shift_click_and_orbit(bench, parts):
    page, spots = bench.page, bench.spots(parts[0])
    assert len(spots) >= 6
    page.keyboard.down("Shift")
    for face, spot in spots.items():
        page.mouse.move(*spot)
        expect(page.locator("#hovered")).to_contain_text(f"Face {face} ·")
        page.mouse.click(*spot)
    assert bench.selected() == sorted(spots)
    page.mouse.click(*spot)
    assert bench.selected() == sorted(set(spots) - {face})
    page.keyboard.up("Shift")
    page.mouse.click(*spot)
    assert bench.selected() == [face]

    page.mouse.down()
    page.mouse.move(spot[0], spot[1] - 260, steps=4)
    page.mouse.up()
    assert bench.selected() == [face]
    box = page.locator("canvas").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    [underneath] = bench.selected()
    assert underneath not in spots


def test_undo_and_redo(bench):
    bench.label(0, "Oring")
    bench.label(0, "round")
    for keys, expected in [
        ("Control+z", "Oring"),
        ("Control+z", "stock"),
        ("Control+Shift+z", "Oring"),
    ]:
        bench.page.keyboard.press(keys)
        bench.expect_label(0, expected)


def test_right_pre_labels_take_one_key_and_unlabelled_faces_are_named(bench):
    page = bench.page
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="second")).to_be_visible()
    bench.wait()
    page.keyboard.press("m")
    for face in (2, 5):
        bench.row(face).click(modifiers=["Shift"])
    page.keyboard.press("g")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("2 faces still unlabelled: 2, 5")
    page.keyboard.press("g")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Nothing is waiting for you now.")).to_be_visible()


def test_handing_back_asks_why(bench, parts):
    bench.page.get_by_role("button", name="Hand back").click()
    bench.page.get_by_label("Why?").press_sequentially("1 face is torn")
    bench.page.get_by_role("button", name="Hand it back").click()
    expect(bench.page.locator("#waiting")).to_have_text("1")
    with service_access():
        assert Assignment.objects.get(part=parts[0]).reason == "1 face is torn"
        assert not Annotation.objects.filter(part=parts[0], kind="draft").exists()


def test_a_face_without_a_mesh_is_labelled_from_the_list(visit, team, annotator, cad):
    push(team, {"shoulder": (cad / "real/Follower_Shoulder_Rotation.STEP").read_bytes()})
    bench = Bench.claim(visit(annotator))
    bench.choose("Number")
    expect(bench.row(12)).to_contain_text("not drawn")
    bench.label(12, "round")
    bench.expect_saved()
    bench.reload()
    bench.expect_label(12, "round")


def test_a_reviewer_sees_what_changed_sends_it_back_and_approves(visit, team, bench, parts):
    bench.label(0, "Oring")
    bench.page.keyboard.press("Enter")
    expect(bench.page.get_by_role("heading", name="second")).to_be_visible()

    page = visit(team.member("engineer"))
    page.goto("/review")
    page.get_by_role("link", name="first").click()
    expect(page.locator("#changes")).to_have_text("Face 0: stock → Oring")
    page.get_by_role("button", name="Reject").click()
    page.get_by_label("What needs correcting?").fill("Face 0 is <b>stock</b>.")
    page.get_by_role("button", name="Send back").click()
    expect(page.get_by_text("Nothing to review.")).to_be_visible()

    bench.page.goto("/queue")
    expect(bench.page.get_by_text("Face 0 is <b>stock</b>.")).to_be_visible()
    bench.page.get_by_role("link", name="Correct").click()
    bench.look()
    bench.page.keyboard.press("Enter")
    expect(bench.page.get_by_role("heading", name="second")).to_be_visible()

    page.goto("/review/next")
    Bench(page).label(0, "stock")
    page.get_by_role("button", name="Approve with corrections").click()
    expect(page.get_by_text("Nothing to review.")).to_be_visible()
    page.goto(parts[0].get_absolute_url())
    expect(page.locator(".status")).to_have_text("Approved")
    Bench(page).expect_label(0, "stock")


def test_a_reviewer_waits_for_a_second_opinion_or_chooses_not_to(visit, team, bench, parts):
    path = f"/api/projects/{team.project.slug}"
    ok(Api(team.member("admin")).patch(path, {"overlap_percent": 100}))
    bench.page.keyboard.press("Enter")
    expect(bench.page.get_by_role("heading", name="second")).to_be_visible()

    page = visit(team.member("engineer"))
    page.goto("/review")
    expect(page.get_by_text("Awaits a second opinion")).to_be_visible()
    page.get_by_role("link", name="first").click()
    Bench(page).page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("A second annotator has yet to label")
    page.get_by_label("Approve without a second opinion").check()
    page.get_by_role("button", name="Approve").click()
    expect(page.get_by_text("Nothing to review.")).to_be_visible()


def test_a_second_enter_does_not_submit_the_next_part(visit, team, annotator):
    files = {name: sample(1).step for name in ("one", "two")}
    parts = push(team, files, dict.fromkeys(files, sample(1).labels))
    (page := visit(annotator)).add_init_script("performance.now = () => 0")
    bench = Bench.claim(page)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="two")).to_be_visible()
    bench.wait()
    page.keyboard.press("Enter")
    bench.label(0, "round")
    bench.expect_saved()
    with service_access():
        assert not Annotation.objects.filter(part=parts[1], kind="submission").exists()


def test_notes_and_corrections_outlast_a_reload_and_reach_the_annotator(visit, team, bench, parts):
    bench.page.keyboard.press("Enter")
    expect(bench.page.get_by_role("heading", name="second")).to_be_visible()
    (page := visit(team.member("engineer"))).goto(f"/review/{parts[0].pk}")
    reviewer = Bench(page)
    reviewer.label(0, "round")
    reviewer.row(3).click()
    page.get_by_label("Note at the selected faces").fill("Is <b>this</b> a slot?")
    page.get_by_role("button", name="Add note").click()
    reviewer.reload()
    reviewer.expect_label(0, "round")
    page.get_by_role("button", name="Reject").click()
    page.get_by_role("button", name="Send back").click()
    expect(page.get_by_text("Nothing to review.")).to_be_visible()

    bench.page.goto(f"/queue/{parts[0].pk}")
    bench.wait()
    feedback = bench.page.locator("#feedback")
    expect(feedback).to_contain_text("1 of 2: Is <b>this</b> a slot?")
    feedback.get_by_role("button", name="Show").click()
    assert bench.selected() == [3]
    feedback.get_by_role("button", name="Next note").click()
    expect(feedback).to_contain_text("from stock to round")
    bench.expect_label(0, "stock")
    feedback.get_by_role("button", name="Take the corrections").click()
    bench.expect_label(0, "round")
