from urllib.parse import urlsplit

import pytest

from accounts.rls import service_access
from tests.browser.bench import push
from tests.support import factories, shared
from tests.support.clients import Api, by_face, ok
from tests.support.factories import sample

AXE = shared.ROOT / "node_modules/axe-core/axe.min.js"
VIOLATIONS = """async () => (await axe.run({ preload: false })).violations
    .filter(({ impact }) => ["serious", "critical"].includes(impact))
    .map(({ id, nodes }) => `${id}: ${nodes[0].target} ${nodes[0].any[0]?.message ?? ""}`)"""


@pytest.fixture
def pages(server, team):
    """By who opens them."""
    files = {name: sample(1).step for name in ("approved", "submitted", "open")}
    approved, submitted, claimed = push(team, files, dict.fromkeys(files, sample(1).labels))
    admin, annotator = team.member("admin"), team.member("annotator")
    api, worker = Api(admin), Api(annotator)
    for _ in range(2):
        ok(
            worker.post(
                f"/api/parts/{worker.claim()['id']}/submit", {"labels": by_face(sample(1).labels)}
            )
        )
    worker.claim()
    ok(api.post(f"/api/parts/{approved.pk}/review", {"decision": "approve"}))
    ok(api.post(f"/api/parts/{approved.pk}/threads", {"body": "A remark", "faces": [0]}), 201)
    snapshots = f"/api/projects/{team.project.slug}/snapshots"
    snapshot = [ok(api.post(snapshots, {"name": name}), 201) for name in ("v1", "v2")][-1]
    links = [
        ok(api.post(f"{route}/links", {}), 201)["url"]
        for route in (f"/api/parts/{approved.pk}", f"{snapshots}/v1")
    ]
    invitation = ok(
        api.post("/api/auth/invite", {"email": f"new@{team.tenant.slug}.example", "role": "viewer"})
    )
    with service_access():
        view = factories.SavedView(project=team.project)
        form = factories.IntakeForm(workspace=team.workspace)
        order = factories.Order(workspace=team.workspace)
    status = ok(api.post(f"/api/orders/{order.pk}/token"))["url"]
    return {
        None: ["/login", "/reset", "/share/gone", f"/intake/{form.key}"]
        + [urlsplit(url).path for url in (*links, status, invitation["link"])],
        annotator: ["/queue", f"/queue/{claimed.pk}", "/welcome", "/inbox"],
        admin: [
            *("/parts", "/review", "/dashboard", "/snapshots", "/account", "/account/keys"),
            *(f"/parts/{approved.pk}#talk", f"/parts/{submitted.pk}#share", "/mine"),
            *(f"/review/{submitted.pk}", f"/snapshots/{snapshot['id']}", f"/present/{view.pk}"),
            *("/account/two-factor", "/api/docs", "/admin/", "/admin/accounts/role/"),
            *("/admin/accounts/user/", "/admin/accounts/user/add/", "/admin/accounts/user/import/"),
            f"/admin/accounts/user/{annotator.pk}/change/",
            f"/admin/accounts/user/offboard/?user={annotator.pk}",
            f"/admin/datasets/part/{approved.pk}/change/",
            f"/admin/sharing/order/{order.pk}/change/",
        ],
    }


def test_axe_finds_nothing_serious(visit, pages):
    found = []
    for user, paths in pages.items():
        page = visit(user)
        page.add_init_script(path=AXE)
        for path in paths:
            assert page.goto(path).ok or path == "/share/gone", path
            if page.locator("canvas").count():
                page.wait_for_selector("#stage[data-ready]")
            if path == "/api/docs":
                page.wait_for_selector(".opblock")
            for scheme in ("dark", "light"):
                page.emulate_media(color_scheme=scheme)
                page.wait_for_function("() => !document.getAnimations().length")
                found += [f"{scheme} {path[:30]} {each}" for each in page.evaluate(VIOLATIONS)]
    assert not found, "\n".join(found)
