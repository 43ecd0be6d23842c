import pytest

from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused


def write(user, body="Advice", **more):
    return Api(user).post("/api/guidelines", {"title": "Holes", "body": body, **more})


@pytest.mark.parametrize(
    "body",
    [
        "<script>alert(1)</script>",
        "<a href=x onclick=alert(1)>x</a>",
        "[x](javascript:alert(1))",
        "[x](JaVa&#115;cript:alert(1))",
        "<javascript:alert(1)>",
        "[x](data:text/html,x)",
    ],
)
def test_markdown_is_rendered_and_nothing_else_is(world, body):
    html = ok(write(world.admin, f"**Bold** {body}"), 201)["html"]
    assert html.startswith("<p><strong>Bold</strong>")
    assert html.count("<") == 4


def test_a_workspaces_page_replaces_the_default_beside_its_viewer(world):
    ok(write(world.admin, "For all"), 201)
    ok(write(world.local["admin"], "For main", workspace="main"), 201)
    refused(write(world.admin), 409)
    for project, expected in [(world.project, "For main"), (world.lab_project, "For all")]:
        annotator = world.member("annotator", project.workspace)
        page = browser(annotator).get(f"/queue/{make.claimed(project, annotator).pk}").text
        assert [text for text in ("For main", "For all") if text in page] == [expected]


def test_a_workspaces_admin_leaves_the_defaults_alone_and_an_engineer_both_kinds(world):
    default = ok(write(world.admin), 201)["id"]
    local = ok(write(world.admin, workspace="main"), 201)["id"]
    change = {"title": "New", "body": "New"}
    for user, page in [
        (world.local["admin"], default),
        (world.engineer, default),
        (world.engineer, local),
    ]:
        refused(Api(user).put(f"/api/guidelines/{page}", change), 403)
        refused(Api(user).delete(f"/api/guidelines/{page}"), 403)
    refused(write(world.local["admin"]), 403)
    ok(Api(world.local["admin"]).put(f"/api/guidelines/{local}", change))
