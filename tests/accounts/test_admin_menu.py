"""The admin's index and sidebar."""

import re
from html import unescape
from typing import Any

import pytest
from django.contrib import admin
from django.test import Client

from accounts.admin_site import MAIN_PAGES, build_menu
from tests.support.clients import browser
from tests.support.world import World

LEADING = [
    *("People", "Invitations", "Memberships", "Roles"),
    *("Projects", "Parts", "Label sets", "Guidelines"),
    *("Workspaces", "Settings", "API keys", "Webhooks", "Audit events"),
]
INDEX, WITH_SIDEBAR = "/admin/", "/admin/accounts/role/"


@pytest.fixture(params=["platform", "tenant", "workspace"])
def any_admin(request: pytest.FixtureRequest, world: World) -> Client:
    users = {"platform": world.platform, "tenant": world.admin, "workspace": world.local["admin"]}
    return browser(users[request.param], world.tenant)


def menu_of(html: str) -> tuple[str, str]:
    """The markup of the main pages, and that of the folded tables."""
    menu = html[html.index('<div class="menu">') : html.index("</details>")]
    leading, folded = menu.split("<details")
    return leading, folded


def names(html: str) -> list[str]:
    return re.findall(r'<th scope="row"[^>]*>\s*<a [^>]*>([^<]+)</a>', html)


def links(html: str) -> list[str]:
    return [unescape(url) for url in re.findall(r'<a href="(/admin/[^"]*)"', html)]


@pytest.mark.parametrize("path", [INDEX, WITH_SIDEBAR])
def test_the_main_pages_lead_and_every_other_table_is_folded(any_admin: Client, path: str) -> None:
    response = any_admin.get(path)
    leading, folded = menu_of(response.text)
    assert re.findall(r"<caption>(.*)</caption>", leading) == list(MAIN_PAGES)
    assert names(leading) == LEADING
    assert folded.startswith(' class="other-tables">')
    assert {"Grants", "Inference progress"} < set(names(folded))

    offered = [
        url
        for app in response.context["available_apps"]
        for page in app["models"]
        for url in (page["admin_url"], page["add_url"])
        if url
    ]
    app_pages = [app["app_url"] for app in response.context["available_apps"]]
    assert sorted(links(leading + folded)) == sorted(offered + app_pages)


def test_every_link_on_the_index_opens(any_admin: Client) -> None:
    for path in set(links(any_admin.get(INDEX).text)):
        assert any_admin.get(path).status_code == 200, path


def test_only_a_platform_admin_is_offered_a_new_tenant(world: World) -> None:
    add = "/admin/accounts/tenant/add/"
    assert add in links(browser(world.platform, world.tenant).get(INDEX).text)
    assert add not in links(browser(world.admin).get(INDEX).text)


def test_the_sidebar_unfolds_to_mark_the_current_page(world: World) -> None:
    leading, folded = menu_of(browser(world.admin).get("/admin/accounts/grant/").text)
    assert folded.startswith(' class="other-tables" open>')
    assert re.findall(r'aria-current="page">([^<]+)', leading + folded) == ["Grants"]


def test_an_apps_own_page_lists_all_of_its_tables(world: World) -> None:
    listed = set(names(browser(world.admin).get("/admin/datasets/").text))
    assert {"Parts", "Snapshot items"} < listed
    assert "People" not in listed


def test_a_heading_with_no_page_to_open_is_left_out(world: World) -> None:
    apps: list[dict[str, Any]] = browser(world.admin).get(INDEX).context["available_apps"]
    menu = build_menu([app for app in apps if app["app_label"] == "datasets"], INDEX)
    assert list(menu.main_pages) == ["Parts and labelling"]


def test_every_main_page_names_a_model_in_the_admin() -> None:
    registered = {model._meta.label for model in admin.site._registry}
    assert {label for labels in MAIN_PAGES.values() for label in labels} <= registered
