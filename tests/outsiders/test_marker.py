"""A marker is put wherever a protected part can be named. No answer or mail may hold it."""

import gzip
import json
import re

import pytest
from django.db import transaction
from django.urls import Resolver404, resolve

from accounts.automation.tools import TOOLS
from accounts.models import Setting
from annotations.models import Assignment
from datasets.models import Part, Project, TagDefinition
from sharing.models import PartShare
from tests.access.routes import every_route
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, run_jobs, transfer

MARKER = "zq7marker"
API_PATHS = ("/api/", "/functions/", "/user/", "/rest/", "/auth/")
# Signing out would end the walk, and the schema is slow to make and the same for everyone.
SKIPPED = {"logout", "api/auth/logout", "api/schema"}


def marked_step(seed):
    text = make.sample(seed).step.decode()
    for pattern in (
        r"(FILE_NAME\(')[^']*",
        r"(PRODUCT\(')[^']*','[^']*",
        r"(ADVANCED_FACE\(')[^']*",
    ):
        both = f"{MARKER}','{MARKER}" if "PRODUCT" in pattern else MARKER
        text, count = re.subn(pattern, rf"\g<1>{both}", text)
        assert count
    return text.encode()


class Protected:
    """Parts at each stage. Some were labelled, shared or discussed before they were protected."""

    def __init__(self, world, project, reviewer):
        self.world, self.project, self.reviewer = world, project, reviewer
        engineer, annotator = Api(world.engineer), Api(world.annotator)
        Setting.objects.create(tenant=world.tenant, key="notifications.by_mail", value=True)
        TagDefinition.objects.create(
            workspace=world.workspace, key="client", allowed_values=[MARKER]
        )
        files = {f"{MARKER}-{n}": marked_step(n % 2) for n in range(6)}
        tags = {"client": MARKER, MARKER: "1200", "material": "steel"}
        engineer.push(project, files, split=MARKER, source=MARKER, tags=tags)
        run_jobs()
        Part.objects.filter(project=project).update(warning=MARKER, unit=MARKER)
        self.parts = list(Part.objects.filter(project=project).order_by("id"))
        done, in_review, sent_back, held, handed_back, waiting = self.parts
        self.done, self.held, self.in_review, self.waiting = done, held, in_review, waiting
        for user in (world.annotator, reviewer):
            ok(
                engineer.post(
                    f"/api/parts/{waiting.pk}/shares", {"email": user.email, "level": "editor"}
                )
            )
        Part.objects.filter(pk=waiting.pk).update(owner=world.annotator)
        self.assign(done, in_review)
        self.submit(done, in_review)
        self.discuss(in_review)
        shown = {"annotators_get": "mesh", "shown_to_annotators": ["material"]}
        ok(Api(world.admin).patch(f"/api/projects/{project.slug}", shown))

        self.assign(sent_back, held, handed_back)
        self.submit(sent_back)
        ok(annotator.post(f"/api/parts/{handed_back.pk}/release", {"reason": "No."}), 204)
        self.discuss(held), self.discuss(sent_back)
        for part, decision in ((done, "approve"), (sent_back, "reject")):
            ok(
                Api(reviewer).post(
                    f"/api/parts/{part.pk}/review", {"decision": decision, "comment": "Hm."}
                )
            )
        for user, part in ((world.annotator, held), (reviewer, in_review)):
            ok(Api(user).put(f"/api/parts/{part.pk}/favourite"), 204)

    def labels(self, part):
        return by_face(["stock"] * part.face_count)

    def assign(self, *parts):
        for part in parts:
            body = {"annotator": self.world.annotator.pk}
            ok(Api(self.world.engineer).put(f"/api/parts/{part.pk}/assignment", body))

    def submit(self, *parts):
        for part in parts:
            ok(
                Api(self.world.annotator).post(
                    f"/api/parts/{part.pk}/submit", {"labels": self.labels(part)}
                )
            )

    def discuss(self, part):
        body = f"@{self.world.annotator.email} @{self.reviewer.email} Look."
        thread = Api(self.world.engineer).post(f"/api/parts/{part.pk}/threads", {"body": body})
        self.thread = ok(thread, 201)["id"]

    def requests(self):
        """Every route of the URL table, with each id that could fit, and a body that suits most."""
        share = PartShare.objects.filter(part=self.waiting).first()
        others = [self.thread, share.pk, self.world.annotator.pk]
        for route in sorted(set(every_route()) - SKIPPED):
            on_part = re.match(r"(api/)?(parts|queue|review|public)/", route)
            choices = self.parts if on_part or "dataset-url" in route else [self.held]
            for part in choices:
                ids = [part.pk] if on_part or "<uuid" not in route else [part.pk, *others]
                names = TOOLS if route.startswith("api/tools/") else [self.project.slug]
                for path in {self.fill(route, pk, name) for pk in ids for name in names}:
                    yield path, part

    def fill(self, route, pk, name):
        path = re.sub(r"<uuid:\w+>", str(pk), route).replace("<slug:project>", self.project.slug)
        return "/" + re.sub(r"<[\w:]+>", name, path)

    def body(self, part):
        known = {"project": self.project.slug, "part_id": str(part.pk), "decision": "approve"}
        return {
            **known,
            "labels": self.labels(part),
            "reason": "No.",
            "body": "Hello.",
            "keep": "1",
        }


def methods_of(path):
    try:
        view = resolve(path).func
    except Resolver404:
        return ["GET"]
    return list(getattr(getattr(view, "cls", None), "needs", None) or ["GET", "POST"])


def everything_seen(scene, user):
    """Yields each request and all that its answer holds, with the files that it has URLs for."""
    options = {"raise_request_exception": False}
    api, pages = Api(user, **options), browser(user, **options)
    for path, part in scene.requests():
        body = scene.body(part)
        query = (
            {"project": body["project"], "part_id": body["part_id"]}
            if "dataset-url" in path
            else {}
        )
        for method in methods_of(path):
            with transaction.atomic():
                if path.startswith(API_PATHS):
                    response = api.send(method, path, None if method == "GET" else body, **query)
                elif method == "GET":
                    response = pages.get(path)
                else:
                    response = pages.post(path, {**body, "labels": ""})
                seen = f"{response.headers} {response.getvalue().decode(errors='replace')}"
                # A message is shown on the next page.
                if pages.cookies.get("messages") and pages.cookies["messages"].value:
                    seen += pages.get("/inbox").text
                transaction.set_rollback(True)
            yield f"{method} {path}", response.status_code, seen + files_in(seen)


def files_in(text):
    urls = set(
        re.findall(r"/files/[^\s\"'<>]+", text.replace("&amp;", "&").replace("\\u0026", "&"))
    )
    contents = [transfer("GET", url).getvalue() for url in urls]
    unpacked = [gzip.decompress(each) if each[:2] == b"\x1f\x8b" else each for each in contents]
    return " ".join(each.decode("latin-1") for each in unpacked)


def leaks(scene, user):
    return {request for request, _, seen in everything_seen(scene, user) if MARKER in seen.lower()}


@pytest.fixture
def scene(world, project, reviewer):
    return Protected(world, project, reviewer)


@pytest.mark.parametrize("removed", [None, "without_python", "without_policies"])
def test_the_marker_appears_nowhere(request, world, scene, mailbox, removed):
    mail = [
        each
        for each in mailbox.collect()
        if each["To"] in {world.annotator.email, scene.reviewer.email}
    ]
    assert len(mail) >= 6
    assert [
        each["Subject"] for each in mail if MARKER in f"{each['Subject']} {each.get_content()}"
    ] == []
    if removed:
        request.getfixturevalue(removed)
    for user, part in ((world.annotator, scene.held), (scene.reviewer, scene.in_review)):
        scene.parts = [scene.done, part, scene.waiting]
        answers = list(everything_seen(scene, user))
        assert {request for request, _, seen in answers if MARKER in seen.lower()} == set()
        [geometry] = [
            seen for request, _, seen in answers if request == f"GET /api/parts/{part.pk}/geometry"
        ]
        assert "PKM1" in geometry
        if not removed:
            assert [request for request, status, _ in answers if status == 500] == []


def test_the_walk_finds_the_marker_once_the_project_gives_files(world, scene):
    Project.objects.filter(pk=scene.project.pk).update(annotators_get="file")
    scene.parts = [scene.held]
    part = f"/api/parts/{scene.held.pk}"
    assert leaks(scene, world.annotator) >= {
        *(f"GET {part}", f"GET {part}/geometry", "GET /functions/v1/dataset-url", "GET /inbox"),
        *(
            "GET /api/tag-definitions",
            "GET /api/me/activity",
            f"POST /queue/{scene.held.pk}/hand-back",
        ),
    }


@pytest.mark.parametrize("removed", [None, "without_python", "without_policies"])
def test_no_filter_tells_a_right_guess_from_a_wrong_one(request, world, scene, removed):
    if removed:
        request.getfixturevalue(removed)
    guesses = [{name: MARKER} for name in ("search", "split", "source", "tag")]
    guesses += [{"part_id": scene.held.name}, {"tag": f"client={MARKER}"}, {"tag": "client"}]
    for user in (world.annotator, scene.reviewer):
        api = Api(user)
        assert [ok(api.get("/api/parts/count", **guess))["count"] for guess in guesses] == [
            0
        ] * len(guesses)
        listed = api.results("/api/parts", tag="material=steel")
        assert {json.dumps(part["tags"]) for part in listed} == {'{"material": "steel"}'}
        by_name = [
            api.get("/functions/v1/dataset-url", part_id=name)
            for name in (scene.held.name, "other")
        ]
        assert [(each.status_code, each.json()) for each in by_name] == [
            (403, by_name[1].json())
        ] * 2
    assert Assignment.objects.filter(part=scene.held, state="open").exists()
