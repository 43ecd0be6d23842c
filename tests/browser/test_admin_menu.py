from collections.abc import Callable

from playwright.sync_api import Page, expect

from tests.support.world import Team


def test_a_folded_table_is_reached_by_keyboard_and_by_the_filter(
    visit: Callable[..., Page], team: Team
) -> None:
    page = visit(team.member("admin"))
    grants = page.get_by_role("link", name="Grants")
    page.goto("/admin/")
    expect(grants).to_be_hidden()
    page.get_by_text("Other tables").press("Enter")
    expect(grants).to_be_visible()

    page.get_by_role("link", name="People", exact=True).click()
    expect(page.locator("#nav-sidebar")).to_be_visible()
    expect(grants).to_be_hidden()
    page.get_by_label("Filter navigation items").fill("grant")
    expect(page.get_by_text("People and roles")).to_be_hidden()
    grants.click()
    expect(page.get_by_role("heading", name="Select grant to view")).to_be_visible()
