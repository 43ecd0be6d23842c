from playwright.sync_api import expect

from tests.browser.bench import Bench, push
from tests.support.factories import sample
from tests.support.world import PASSWORD


def test_an_annotator_is_onboarded_claims_a_part_and_is_offboarded(visit, server, team):
    [part] = push(team, {"bracket": sample(1).step})
    email, admin = f"contractor@{team.tenant.slug}.example", visit(team.member("admin"))
    admin.get_by_role("link", name="Admin", exact=True).click()
    admin.get_by_role("link", name="Add a person").click()
    admin.get_by_label("Email").fill(email)
    admin.get_by_role("button", name="Add", exact=True).click()

    page = visit()
    page.goto(admin.locator("#links").inner_text().strip())
    page.get_by_label("New password").fill(PASSWORD)
    page.get_by_label("The same again").fill(PASSWORD)
    page.get_by_role("button", name="Join").click()
    page.get_by_role("link", name="Open the queue").click()
    bench, token = Bench.claim(page), server.sign_in(email, PASSWORD)
    assert token.get("/functions/v1/dataset-url?part_id=bracket").status_code == 200

    admin.get_by_role("link", name="All people").click()
    admin.get_by_role("link", name=email).click()
    admin.get_by_role("link", name="Offboard", exact=True).click()
    expect(admin.get_by_role("row", name="Parts that return")).to_contain_text("bracket")
    expect(admin.get_by_role("row", name="Files fetched")).to_contain_text("works until")
    admin.get_by_role("button", name="Offboard").click()
    expect(admin.get_by_role("heading", name=f"Offboarded {email}")).to_be_visible()

    bench.label(0, "chamfer")
    expect(page.get_by_role("alert")).to_contain_text("You have been signed out.")
    page.reload()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    assert token.get("/functions/v1/dataset-url?part_id=bracket").status_code == 401
    successor = server.sign_in(team.member("annotator").email, PASSWORD)
    assert successor.post("/functions/v1/claim-next-part").json()["id"] == str(part.pk)


def test_a_viewer_preference_is_kept(visit, team):
    push(team, {"bracket": sample(1).step})
    bench = Bench.claim(visit(team.member("annotator")))
    bench.page.keyboard.press("?")
    with bench.page.expect_response("**/api/settings/*"):
        bench.page.get_by_label("Show hints").uncheck()
    bench.reload()
    expect(bench.page.locator("#hints")).to_be_hidden()
