"""`PARTKEEP_URL` with a path. `tests/browser/test_behind_nginx.py` runs it for real."""

import ast
import re

import pytest
from django.db import transaction
from django.test.utils import override_script_prefix
from django.urls import get_resolver

from accounts.auth import passwords
from accounts.plumbing import links
from config import origins
from config.settings import API_PATHS
from tests.access.routes import Scene
from tests.support.clients import Visitor, browser
from tests.support.shared import ROOT
from tests.support.world import PASSWORD

# It begins as `/parts` does, so that only whole segments may match.
PATH = "/part"
LINK = re.compile(r"""\b(?:href|src|\w*action|data-[\w-]+)=["'](/[^"']*)|[?&]next=(/[^"'&]*)""")
ABSOLUTE = re.compile(r"https?://testserver(/[^\s\"'<]*)")


@pytest.fixture(autouse=True)
def under_a_path(settings):
    settings.SITE_PATH = settings.FORCE_SCRIPT_NAME = PATH
    settings.PARTKEEP_URL, settings.STATIC_URL = f"http://testserver{PATH}", f"{PATH}/static/"
    # A real request's handler sets this, but the test client's does not.
    with override_script_prefix(PATH):
        yield


def test_the_url_is_split_into_an_origin_and_a_path():
    assert origins.site("HTTPS://Example.com:443/CAD/v1.2/") == ("https://example.com", "/CAD/v1.2")
    assert origins.site("http://[::1]:8000/") == ("http://[::1]:8000", "")


def test_no_page_links_or_redirects_out_of_the_path(world):
    scene, found = Scene(world), set()
    pages = [each for requests in scene.requests().values() for each in requests]
    pages = [each for each in pages if each[0] == "GET" or not each[1].startswith(API_PATHS)]
    pages += [("GET", path, None) for path in ("/admin", "/admin/login/", "/api/docs", "/nowhere")]
    labelling = [each for each in pages if each[1].startswith(("/queue", "/welcome"))]
    for client, requests in [
        (browser(world.admin), pages),
        (browser(world.local["annotator"]), labelling),
        (Visitor(), [*labelling, ("GET", "/login", None)]),
    ]:
        for method, path, body in requests:
            with transaction.atomic():
                if method == "GET":
                    response = client.get(PATH + path, body if isinstance(body, dict) else None)
                else:
                    response = client.post(PATH + path, body)
                transaction.set_rollback(True)
            text = f'href="{response.get("Location")}" {response.getvalue().decode("latin-1")}'
            found |= {(path, link or after) for link, after in LINK.findall(text)}
            found |= {(path, f"{link}/") for link in ABSOLUTE.findall(text)}
            assert {cookie["path"] for cookie in response.cookies.values()} <= {PATH}

    assert f"{PATH}/parts/{scene.part.pk}" in {link for _, link in found}
    assert {each for each in found if not each[1].startswith(f"{PATH}/")} == set()


def first_segments(patterns):
    for pattern in patterns:
        if route := str(pattern.pattern):
            yield route.partition("/")[0]
        else:
            yield from first_segments(getattr(pattern, "url_patterns", []))


SEGMENTS = "|".join(map(re.escape, {"static", *first_segments(get_resolver().url_patterns)}))
ROOTED = rf"/(?:{SEGMENTS})(?![\w.-])"
# What puts the site's path in front, or has no need of it.
SAFE_IN_SCRIPTS = r'(?:onSite\(|api\("[A-Z]+", |loadGeometry\(|pushBatch\()$'
SAFE_IN_PYTHON = r"""SITE_PATH|site_url\(\)|path_info|^(Section|Figure|notify)\("""


def spelled_out_in_template(text):
    in_tag = rf"""{{%[^%]*["']{ROOTED}"""
    return [*(link or after for link, after in LINK.findall(text)), *re.findall(in_tag, text)]


def spelled_out_in_script(text):
    """`data.api` is a path too: the one of the viewer's part."""
    text = re.sub(r"\(\s+", "(", re.sub(r",\s+", ", ", text))
    bare_root, viewers = r'(?<=\()"/"\)|(?<== )"/";', r"(`\$\{)?(this\.)?data\.api\b"
    found = re.finditer(rf"""["'`]{ROOTED}|url\(/|{bare_root}|(?<=[(= ]){viewers}""", text)
    return [each[0] for each in found if not re.search(SAFE_IN_SCRIPTS, text[: each.start()][-40:])]


def spelled_out_in_python(text):
    def search(node):
        if isinstance(node, ast.Dict):
            pairs = zip(node.keys, node.values, strict=True)
            inside = [value for key, value in pairs if getattr(key, "value", None) != "api"]
        elif isinstance(node, ast.Constant):
            spelled = rf"""^{ROOTED}|(href|src|action)=["']/"""
            return [node.value] if re.search(spelled, str(node.value)) else []
        elif isinstance(node, ast.JoinedStr) and isinstance(node.values[0], ast.FormattedValue):
            return []
        elif isinstance(node, ast.Call | ast.Compare | ast.BinOp):
            source = ast.unparse(node)
            if re.match(r"""(redirect\w*|HttpResponseRedirect)\(['"]/['"]""", source):
                return [source]
            inside = [] if re.search(SAFE_IN_PYTHON, source) else ast.iter_child_nodes(node)
        else:
            inside = ast.iter_child_nodes(node)
        return [each for child in inside for each in search(child)]

    return search(ast.parse(text)) if re.search("[\"']/", text) else []


FINDERS = {
    ".html": spelled_out_in_template,
    ".js": spelled_out_in_script,
    ".css": spelled_out_in_script,
    ".py": spelled_out_in_python,
}


def test_no_source_spells_out_a_path_from_the_hosts_root():
    """This covers the scripts, and the branches that the test above does not reach."""
    apps = ["accounts", "datasets", "annotations", "sharing"]
    folders = ["templates", "static/js", "static/css", *apps]
    # The paths in the adapter are Supabase's.
    left_out = re.compile("/migrations/|accounts/supabase/adapter")
    found = {
        str(path.relative_to(ROOT)): FINDERS[path.suffix](path.read_text())
        for folder in folders
        for path in (ROOT / folder).rglob("*")
        if path.suffix in FINDERS and not left_out.search(path.as_posix())
    }
    assert {name: paths for name, paths in found.items() if paths} == {}


@pytest.mark.parametrize(
    ("suffix", "source"),
    [
        (".html", '<a href="/">'),
        (".html", '{% include "a.html" with back="/admin/" %}'),
        (".js", "fetch(`/api/parts/${id}`)"),
        (".js", "fetch(`${data.api}/draft`)"),
        (".js", 'location.assign("/")'),
        (".css", "background: url(/icon.svg)"),
        (".py", 'redirect("/")'),
        (".py", 'context = {"back": f"/parts/{part.pk}"}'),
        (".py", """format_html('<a href="/{}">', name)"""),
    ],
)
def test_a_spelled_out_path_would_be_found(suffix, source):
    assert FINDERS[suffix](source)


def test_a_confined_guest_is_kept_to_their_view(world):
    scene = Scene(world)
    guest, view = browser(scene.guest), f"{PATH}/present/{scene.view.pk}"
    assert guest.get(f"{PATH}/parts")["Location"] == view
    assert guest.get(view).status_code == 200


def test_signing_in_leads_only_to_pages_of_the_site(world):
    passwords.store(world.admin.pk, PASSWORD)
    form = {"email": world.admin.email, "password": PASSWORD}
    for asked, reached in {f"{PATH}/queue": f"{PATH}/queue", "/other-app": f"{PATH}/"}.items():
        assert Visitor().post(f"{PATH}/login?next={asked}", form)["Location"] == reached


def test_a_cookie_of_the_same_name_at_the_root_does_not_hide_ours(world):
    ours = browser(world.admin).cookies["partkeep_session"].value
    both = {"Cookie": f"partkeep_session={ours}; partkeep_session=other"}
    assert Visitor().get(f"{PATH}/account", headers=both).status_code == 200


def test_a_proxy_may_take_the_path_off(world):
    assert Visitor().get("/parts")["Location"] == f"{PATH}/login?next={PATH}/parts"


@pytest.mark.parametrize("script_prefix", [PATH, "/"], ids=["request", "job's thread"])
def test_links_for_mail_have_the_path_once(script_prefix):
    with override_script_prefix(script_prefix):
        assert links.link_to("reset", "x") == f"http://testserver{PATH}/reset/x"
    assert links.site_origin() == "http://testserver"
