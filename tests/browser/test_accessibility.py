import os
import re
from urllib.parse import urlsplit

import pytest
from django.contrib import admin as django_admin
from django.db import transaction

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.auth import resets
from accounts.models import Authenticator, Tenant, User
from accounts.rls import service_access
from annotations.models import InferenceProgress, PreLabelModel
from tests.access.routes import Scene
from tests.browser.bench import push
from tests.support import factories, shared
from tests.support.clients import Api, Visitor, browser, by_face, ok
from tests.support.factories import sample
from tests.support.joining import follow, invite
from tests.support.world import PASSWORD, ROLES

AXE = shared.ROOT / "node_modules/axe-core/axe.min.js"
VIOLATIONS = """async (options) => (await axe.run({ preload: false, ...options })).violations
    .filter(({ impact }) => ["serious", "critical"].includes(impact))
    .map(({ id, nodes }) => `${id}: ${nodes[0].target} ${nodes[0].any[0]?.message ?? ""}`)"""
OUT_OF_REACH = """() => {
    const { clientWidth, scrollWidth } = document.documentElement;
    const buttons = document.querySelectorAll("button, .button, [type=submit]");
    const beyond = [...buttons].filter((each) => {
        const { left, right, width } = each.getBoundingClientRect();
        return width && each.checkVisibility() && (left < -1 || right > clientWidth + 1);
    });
    return [
        ...(scrollWidth > clientWidth ? [`${scrollWidth} px wide`] : []),
        ...beyond.map((each) => each.value || each.textContent.trim() || each.id),
    ];
}"""

MISTAKE = {"face": 0, "approved": "stock", "predicted": "chamfer", "confidence": 0.95}
METRICS = {
    "accuracy": 0.5,
    "part_accuracy": 0,
    "faces": 8,
    "train_parts": 2,
    "held_out_parts": 1,
    "learning_curve": [{"parts": 1, "accuracy": 0.25}, {"parts": 2, "accuracy": 0.5}],
    "classes": [
        {"name": name, "precision": 0.5, "recall": 0.5, "f1": 0.5, "faces": 4} for name in "ab"
    ],
    "confusion": [[4, 0], [4, 0]],
}


def stock_admin_pages(team):
    """Every model's list, its form for adding, and one of its rows."""
    actor = Actor.load(team.member("admin").pk)
    for model, its_admin in django_admin.site._registry.items():
        yield (base := f"/admin/{model._meta.app_label}/{model._meta.model_name}/")
        if its_admin.add_fields and model is not Tenant:
            yield f"{base}add/"
        if (row := visible(actor, model).first()) and not its_admin.is_personal:
            yield f"{base}{row.pk}/change/"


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
        api.post(
            "/api/auth/invite", {"email": f"invited@{team.tenant.slug}.example", "role": "viewer"}
        )
    )
    waiting = {"email": f"invited@{team.tenant.slug}.example", "level": "viewer"}
    assert ok(api.post(f"/api/parts/{submitted.pk}/shares", waiting))["waiting"]
    claimed_first = invite(api, f"unproved@{team.tenant.slug}.example", "viewer")
    assert follow(claimed_first["link"])
    with service_access():
        outsider = factories.member("viewer", factories.Tenant())
        unproved = User.objects.get(pk=claimed_first["userId"])
        takeover = resets.reset_link(unproved)
        view = factories.SavedView(project=team.project, description="What to look for")
        form = factories.IntakeForm(workspace=team.workspace)
        order = factories.Order(workspace=team.workspace)
        model = factories.PreLabelModel(project=team.project, state="running")
        factories.Training(model=model, snapshot=None, metrics=METRICS)
        PreLabelModel.objects.filter(pk=model.pk).update(state="succeeded")
        run = factories.InferenceRun(project=team.project, model=model, state="succeeded")
        InferenceProgress.objects.create(
            workspace=team.workspace, run=run, outcomes={"disputed": 1}
        )
        factories.Prediction(run=run, part=approved, outcome="disputed", mistakes=[MISTAKE])
        agent = factories.Agent(tenant=team.tenant)
        stock = list(stock_admin_pages(team)) if os.environ.get("THOROUGH") else []
    status = ok(api.post(f"/api/orders/{order.pk}/token"))["url"]
    offer = invite(api, outsider.email, "guest", viewId=str(view.pk))["link"]
    return {
        None: ["/login", "/reset", "/share/gone", f"/intake/{form.key}"]
        + [urlsplit(url).path for url in (*links, status, invitation["link"], offer, takeover)],
        outsider: [urlsplit(offer).path, "/invitations", "/account"],
        annotator: ["/queue", f"/queue/{claimed.pk}", "/welcome", "/inbox", "/invitations"],
        admin: [
            *("/parts", "/review", "/dashboard", "/snapshots", "/account", "/account/keys"),
            *(f"/parts/{approved.pk}#talk", f"/parts/{submitted.pk}#share", "/mine"),
            *(f"/review/{submitted.pk}", f"/snapshots/{snapshot['id']}", f"/present/{view.pk}"),
            *("/account/two-factor", "/api/docs", "/admin/", "/admin/accounts/role/"),
            *("/admin/accounts/user/", "/admin/accounts/user/add/", "/admin/accounts/user/import/"),
            f"/admin/accounts/user/{annotator.pk}/change/",
            f"/admin/accounts/user/{invitation['userId']}/change/",
            f"/admin/accounts/user/offboard/?user={annotator.pk}",
            f"/admin/datasets/part/{approved.pk}/change/",
            f"/admin/sharing/order/{order.pk}/change/",
            *("/models", "/models/train", f"/models/{model.pk}", f"/models/runs/{run.pk}"),
            *("/models/runs", "/models/runs/new", "/agents", "/agents/new", f"/agents/{agent.pk}"),
            *("/classes", "/classes/new", f"/classes/{team.project.label_set_id}", "/annotators"),
            *(f"/snapshots/{snapshot['id']}/{page}" for page in ("parts", "delete")),
            *("/erasures", "/account/email", "/reports/work", "/snapshots/new"),
            *(f"/present/{view.pk}/{approved.pk}", f"/models/{model.pk}/delete"),
            f"/login/mds?port=5000&state=s&code_challenge={'c' * 43}",
            *stock,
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
            found += violations(page, path)
    assert not found, "\n".join(found)


def test_every_page_fits_a_phone_for_every_role(visit, team, pages):
    # The other roles try the admin's pages, and see fewer buttons or are turned away.
    staff = [path for path in list(pages.values())[-1] if not path.startswith(("/admin/", "/api/"))]
    others = {team.member(role): staff for role in ROLES if role not in {"admin", "annotator"}}
    found = []
    for user, paths in (pages | others).items():
        page = visit(user, viewport={"width": 390, "height": 800})
        for path in paths:
            if user in others and browser(user).get(path).status_code != 200:
                continue
            page.goto(path)
            if page.locator("canvas").count():
                page.wait_for_selector("#stage[data-ready]")
            found += [f"{path[:40]}: {each}" for each in page.evaluate(OUT_OF_REACH)]
    assert not found, "\n".join(sorted(set(found)))


def violations(page, name):
    found = []
    # Only colours differ between the two.
    for scheme, options in {
        "dark": {"runOnly": ["color-contrast", "link-in-text-block"]},
        "light": {},
    }.items():
        page.emulate_media(color_scheme=scheme)
        page.wait_for_function("() => !document.getAnimations().length")
        found += [f"{scheme} {name[:40]} {each}" for each in page.evaluate(VIOLATIONS, options)]
    return found


def test_axe_finds_nothing_serious_in_the_other_ways_to_sign_in(visit, team, request, settings):
    user, page = team.member("viewer"), visit()
    with service_access():
        Authenticator.objects.create(user=user, last_step=0)
    page.add_init_script(path=AXE)
    page.goto("/login")
    page.get_by_label("Email").fill(user.email)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_label("Code").wait_for()
    found = violations(page, "code")

    # The server has no Supabase, so this process draws these two.
    request.getfixturevalue("auth")
    settings.SIGN_IN_WITH = ["google", "phone"]
    for path in ("/login", "/login/phone"):
        html = Visitor().get(path).text
        assert "phone" in html.lower()
        page.route(
            f"**{path}",
            lambda route, sent, html=html: route.fulfill(body=html, content_type="text/html"),
        )
        page.goto(path)
        found += violations(page, path)
    assert not found, "\n".join(found)


def test_the_other_pages_of_the_url_table_fit_a_phone(visit, world):
    """This process draws each page and preview of the access tests' scene, which has every route.

    The browser gets each one once for each set of buttons that a role sees on it.
    """
    scene, drawn = Scene(world), {}
    for user in (*world.local.values(), scene.guest):
        client = browser(user)
        for route, requests in scene.requests().items():
            is_page = not route.startswith(("api/", "functions/", "user/", "admin/"))
            for method, path, body in requests if is_page else []:
                with transaction.atomic():
                    answer = client.get(path) if method == "GET" else client.post(path, body)
                    transaction.set_rollback(True)
                client.cookies.pop("messages", None)
                if answer.status_code == 200 and answer["Content-Type"].startswith("text/html"):
                    buttons = tuple(re.findall(r'<button[^>]*>[^<]*|class="button', answer.text))
                    drawn[route, method, buttons] = re.sub(
                        r"<script type=.module.[^>]*>", "<script>", answer.text
                    )
    page, found = visit(viewport={"width": 390, "height": 800}), set()
    page.goto("/login")
    for (route, *_), html in drawn.items():
        page.set_content(html)
        found |= {f"{route}: {each}" for each in page.evaluate(OUT_OF_REACH)}
    assert {"erasures/<uuid:id>", "models/compare", "annotators/<uuid:id>"} <= {
        route for route, *_ in drawn
    }
    assert not found, "\n".join(sorted(found))
