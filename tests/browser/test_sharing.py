import re

from PIL import Image
from playwright.sync_api import expect

from accounts.rls import service_access
from tests.browser.bench import Bench, push
from tests.support import factories
from tests.support.clients import Api, by_face, ok
from tests.support.factories import sample
from tests.support.installation import wait_until
from tests.support.world import PASSWORD


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_a_client_goes_from_intake_to_approval(visit, team):
    admin, client = visit(boss := team.member("admin")), visit()
    admin.goto("/admin/sharing/intakeform/add/")
    admin.get_by_label("Title").fill("Labelling orders")
    admin.get_by_label("Workspace").select_option(index=1)
    press(admin, "Save")
    client.goto(admin.get_by_role("link", name="/intake/").inner_text())
    client.get_by_label("Your name").fill("Client")
    client.get_by_label("Your email").fill("client@example.com")
    client.get_by_label("What to call").fill("Brackets")
    press(client, "Place the order")
    file = {"name": "bracket.step", "mimeType": "model/step", "buffer": sample(1).step}
    client.get_by_label("STEP files").set_input_files(file)
    press(client, "Attach")
    expect(client.get_by_text("bracket", exact=True)).to_be_visible()

    def move_to(stage):
        admin.goto("/admin/sharing/order/")
        admin.get_by_role("link", name="Brackets").click()
        admin.get_by_label("Stage").select_option(stage)
        admin.locator("select[name=project]").select_option(str(team.project.pk))
        press(admin, "Save")
        expect(admin.get_by_text("changed successfully")).to_be_visible()
        client.reload()
        expect(client.locator("[aria-current=step]")).to_have_text(stage.title())

    move_to("labelling")
    expect(client.get_by_role("button", name="Approve")).to_have_count(0)
    annotator = Api(team.member("annotator"))
    [part] = wait_until(lambda: annotator.results("/api/parts"), "the worker")
    annotator.claim()
    ok(annotator.post(f"/api/parts/{part['id']}/submit", {"labels": by_face(sample(1).labels)}))
    ok(Api(boss).post(f"/api/parts/{part['id']}/review", {"decision": "approve"}))
    move_to("review")
    expect(client.get_by_text("1 of 1 labelled, 1 checked.")).to_be_visible()
    client.get_by_label("Feedback").fill("Good work.")
    press(client, "Send feedback")
    press(client, "Approve")
    expect(client.get_by_text("You have approved this work.")).to_be_visible()
    admin.goto("/inbox")
    admin.get_by_role("link", name="approved by its client").click()
    expect(admin.get_by_text("Good work.")).to_be_visible()


def test_a_guest_goes_from_their_invitation_to_their_view(visit, team):
    push(team, {"shown": sample(1).step}, split="test")
    [hidden] = push(team, {"hidden": sample(2).step})
    admin, guest = visit(team.member("admin")), visit()
    admin.goto("/admin/sharing/savedview/add/")
    admin.get_by_label("Name").fill("For North")
    admin.locator("select[name=project]").select_option(str(team.project.pk))
    admin.get_by_label("Split").fill("test")
    press(admin, "Save")
    admin.get_by_role("link", name="Invite a guest").click()
    admin.get_by_label("Email").fill(f"guest@{team.tenant.slug}.example")
    press(admin, "Invite")

    guest.goto(admin.locator("#links").inner_text().strip())
    guest.get_by_label("New password").fill(PASSWORD)
    guest.get_by_label("The same again").fill(PASSWORD)
    press(guest, "Join")
    expect(guest.get_by_role("heading", name="For North")).to_be_visible()
    guest.goto(f"/parts/{hidden.pk}")
    expect(guest.get_by_role("link")).to_have_text(["shown14 faces, no labels yet"])
    expect(guest.get_by_text("shared these parts with you on")).to_be_visible()
    guest.get_by_role("link", name="shown").click()
    expect(Bench(guest).row(0)).to_be_visible()
    expect(guest.get_by_role("navigation")).to_have_count(0)


def test_a_link_goes_from_creation_to_revocation(visit, team):
    [part] = push(team, {"bracket": sample(1).step})
    owner, visitor = visit(team.member("engineer")), visit()
    owner.goto(f"/parts/{part.pk}")
    press(owner, "Share")
    press(owner, "Make a link")
    visitor.goto(owner.locator("#link").inner_text())
    expect(Bench(visitor).row(0)).to_be_visible()
    expect(visitor.get_by_role("link", name="Download STEP")).to_have_count(0)
    owner.get_by_role("link", name="Back to the part").click()
    expect(owner.get_by_text(re.compile(r"^Until \S+, 1 view$"))).to_be_visible()
    press(owner, "Revoke")
    expect(owner.get_by_text("The link no longer works.")).to_be_visible()
    assert visitor.reload().status == 404


def test_an_annotator_asks_about_a_face_and_keeps_their_labels(visit, team, tmp_path):
    push(team, {"bracket": sample(1).step})
    with service_access():
        factories.Guideline(workspace=team.workspace, body="Count a **countersink** as a chamfer.")
    bench = Bench.claim(page := visit(team.member("annotator")))
    press(page, "Guidelines")
    expect(page.get_by_text("countersink", exact=True)).to_be_visible()
    press(page, "Guidelines")
    bench.label(1, "chamfer")
    bench.row(2).click()
    press(page, "Comments")
    page.get_by_label("Comment", exact=True).press_sequentially("Is 2 a slot?")
    page.get_by_label("Participants").fill("nobody@example.com")
    press(page, "Comment")
    expect(page.get_by_text("not someone who can read this part")).to_be_visible()
    expect(page.get_by_label("Comment", exact=True)).to_have_value("Is 2 a slot?")
    expect(page.get_by_label("Participants")).to_have_value("nobody@example.com")
    page.get_by_label("Participants").fill("")
    press(page, "Comments")
    bench.row(2).click()
    press(page, "Comments")
    press(page, "Comment")
    expect(page.locator("#drawer-talk .prose")).to_have_text("Is 2 a slot?")
    bench.wait()
    press(page, "Show face 2")
    assert bench.selected() == [2]
    Image.new("RGB", (40, 30)).save(tmp_path / "real.png")
    page.get_by_label("Attach a photo").set_input_files(tmp_path / "real.png")
    expect(page.get_by_alt_text("Photo 1")).to_have_js_property("naturalWidth", 40)
    press(page, "Comments (2)")
    bench.expect_label(1, "chamfer")
