import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import programs
from tests.support.clients import browser
from tests.support.world import PASSWORD

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--enable-unsafe-swiftshader",
]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def chromium():
    path = programs.require("Chromium")
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        # Playwright's event loop shares this thread, and Django would take it for async code.
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(chromium, server):
    """Opens a window, signed in as `user` if given. Script and CSP errors fail the test."""
    contexts, errors = [], []

    def note_violation(message):
        if "Content Security Policy" in message.text:
            errors.append(message.text)

    def open_window(user=None, site=server, **options):
        options.setdefault("viewport", {"width": 1366, "height": 768})
        contexts.append(context := chromium.new_context(base_url=site.url, **options))
        context.on("weberror", lambda error: errors.append(error.error))
        context.on("console", note_violation)
        page = context.new_page()
        if user and site is server:
            cookie = browser(user).cookies["partkeep_session"].value
            context.add_cookies([{"name": "partkeep_session", "value": cookie, "url": site.url}])
            page.goto("/")
        elif user:
            page.goto("/login")
            sign_in(page, user.email)
        return page

    yield open_window
    for context in contexts:
        context.close()
    assert errors == []


def sign_in(page, email, password=PASSWORD):
    page.get_by_label("Email").fill(email)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("button", name="Sign out").wait_for()
