import re
from datetime import timedelta
from urllib.parse import urlsplit

import pytest
from django.utils import timezone

from accounts.models import AuditEvent
from accounts.rls import acting_as, call, service_access
from sharing.models import Link
from sharing.views import visitor_pages
from tests.faults.test_races import either_way, overlap
from tests.support import factories as make
from tests.support.clients import Api, Visitor, browser, ok, refused, transfer


def link_to(user, part, **options):
    made = ok(Api(user).post(f"/api/parts/{part.pk}/links", options), 201)
    return made["id"], urlsplit(made["url"]).path


def status(path):
    return Visitor().get(path).status_code


def test_a_link_shows_one_part_counts_views_and_is_stored_as_a_digest(world, real_part, part):
    _, path = link_to(world.contributor, real_part)
    pages = [Visitor().get(path) for _ in range(2)]
    assert "bracket" in pages[0].text
    assert (pages[0]["Referrer-Policy"], pages[0]["X-Robots-Tag"][:7]) == ("no-referrer", "noindex")
    assert "no-store" in pages[0]["Cache-Control"]
    geometry = ok(Visitor().get(f"{path}/{real_part.pk}/geometry"))
    assert len(geometry["faces"]) == real_part.face_count
    assert transfer("GET", geometry["mesh_url"]).status_code == 200
    assert status(f"{path}/{part.pk}") == status(f"{path}/{part.pk}/geometry") == 404
    assert [link["view_count"] for link in Api(world.contributor).results("/api/links")] == [2]
    assert path[-20:] not in f"{list(Link.objects.values())} {list(AuditEvent.objects.values())}"


def test_the_file_is_offered_only_if_allowed_and_the_download_is_audited(world, real_part):
    assert status(f"{link_to(world.admin, real_part)[1]}/{real_part.pk}/file") == 403
    link, path = link_to(world.admin, real_part, allow_download=True)
    signed = Visitor().get(f"{path}/{real_part.pk}/file")["Location"]
    assert transfer("GET", signed).getvalue() == make.sample(1).step
    assert (
        AuditEvent.objects.get(action="file.signed", target_id=real_part.pk).credential
        == f"link:{link}"
    )


@pytest.mark.parametrize("ending", ["revoked", "expired", "offboarded"])
def test_a_dead_link_is_like_one_that_never_was(world, part, ending):
    creator = world.member("engineer")
    link, path = link_to(creator, part)
    assert status(path) == 200
    if ending == "revoked":
        ok(Api(world.admin).delete(f"/api/links/{link}"), 204)
    elif ending == "expired":
        Link.objects.filter(pk=link).update(expires_at=timezone.now() - timedelta(hours=1))
    else:
        ok(Api(world.admin).put(f"/api/users/{creator.pk}/offboarding"))
        assert Api(world.admin).delete(f"/api/users/{creator.pk}/offboarding").status_code < 300
    answers = [Visitor().get(each) for each in (path, path[:-1], "/share/x", "/share/%00")]
    assert {answer.status_code for answer in answers} == {404}
    assert answers[0].text == answers[1].text == answers[2].text
    assert status(f"{path}/{part.pk}/geometry") == 404


def test_an_editors_links_end_with_their_share(world, part):
    editor = world.member("contributor", world.lab)
    given = make.PartShare(part=part, user=editor, level="editor")
    _, path = link_to(editor, part)
    assert status(path) == 200
    ok(Api(world.admin).delete(f"/api/shares/{given.pk}"), 204)
    assert (status(path), Link.objects.get(part=part).state) == (404, "revoked")


def share(api, part, user, level="editor"):
    return ok(api.post(f"/api/parts/{part.pk}/shares", {"email": user.email, "level": level}))["id"]


@pytest.mark.parametrize("scopes", [(), ("parts.own.read", "parts.own.update")])
@pytest.mark.parametrize("loss", ["removed", "lowered"])
def test_a_link_is_revoked_when_its_maker_gives_up_their_own_share(world, part, loss, scopes):
    editor, admin = world.member("contributor", world.lab), Api(world.admin)
    given = share(admin, part, editor)
    _, path = link_to(editor, part)
    api = Api(editor).with_key(*scopes) if scopes else Api(editor)

    if loss == "removed":
        ok(api.delete(f"/api/shares/{given}"), 204)
    else:
        share(api, part, editor, "commenter")

    assert [link["state"] for link in admin.results("/api/links")] == ["revoked"]
    share(admin, part, editor)
    assert status(path) == 404


def test_links_are_judged_by_what_their_maker_holds_and_not_by_the_request(world, part):
    maker = world.member("engineer", world.workspace)
    maker.memberships.create(tenant=world.other_tenant, role_id="ml_engineer")
    kept = [
        make.Link(part=each, creator=maker)
        for each in (part, make.Part(project=world.other_project))
    ]
    lost = make.Link(part=make.Part(project=world.lab_project), creator=maker)

    with acting_as(world.actor(maker, scopes=("read",))):
        call("revoke_unbacked_links", maker.pk)
        assert call("caller_id") == maker.pk

    states = [Link.objects.get(pk=link.pk).state for link in (*kept, lost)]
    assert states == ["active", "active", "revoked"]


def test_a_share_revives_no_link_however_its_maker_lost_the_part(world, part):
    _, path = link_to(world.contributor, part)
    part.owner = world.engineer
    part.save()

    share(Api(world.admin), part, world.contributor)

    assert status(path) == 404


@either_way
def test_a_new_link_against_the_end_of_its_makers_share(team, order):
    user, admin = team.member("contributor"), Api(team.member("admin"))
    with service_access():
        part = make.Part(project=team.project)
    editor, given = Api(user), share(admin, part, user)

    made, _ = overlap(
        order,
        lambda: editor.post(f"/api/parts/{part.pk}/links", {}),
        lambda: ok(admin.delete(f"/api/shares/{given}"), 204),
    )

    states = [link["state"] for link in admin.results("/api/links")]
    assert (made.status_code, states) == ((201, ["revoked"]) if order == 1 else (403, []))


@pytest.mark.parametrize("state", ["waiting", "labelled"])
def test_a_key_shows_nobody_a_part_that_it_could_not_fetch(world, state):
    person = world.member("engineer")
    person.memberships.create(tenant=world.tenant, workspace=world.workspace, role_id="annotator")
    part = make.Part(project=world.project) if state == "waiting" else make.approved(world.project)
    if state == "labelled":
        make.Assignment(part=part, annotator=person)
    path = f"/api/parts/{part.pk}"

    def answers(*scopes):
        key = Api(person).with_key("parts.team.update", *scopes)
        return [
            key.post(f"{path}/links", {"allow_download": True}).status_code,
            key.post(f"{path}/shares", {"email": world.guest.email, "level": "viewer"}).status_code,
            key.patch(path, {"visibility": "public"}).status_code,
        ]

    assert answers() == [404] * 3
    assert answers("queue.own.claim") == [403] * 3
    assert answers("parts.team.read") == [201, 200, 200]


def test_a_key_links_only_to_a_snapshot_that_it_could_pull(world):
    snapshot = make.Snapshot(project=world.project)
    route = f"/api/projects/{world.project.slug}/snapshots/{snapshot.name}/links"
    scopes = ("snapshots.team.create", "projects.team.read")

    refusal = ok(Api(world.engineer).with_key(*scopes).post(route, {}), 403)

    assert refusal["requiredPermission"] == "snapshots.team.read"
    ok(Api(world.engineer).with_key(*scopes, "snapshots.team.read").post(route, {}), 201)


@pytest.mark.parametrize("days", [-1, 366])
def test_a_link_expires_within_a_year(world, part, days):
    body = {"expires_at": timezone.now() + timedelta(days=days)}
    assert "within a year" in refused(
        Api(world.admin).post(f"/api/parts/{part.pk}/links", body), 400
    )


def test_a_snapshots_link_pages_through_its_parts_and_no_others(world, monkeypatch):
    monkeypatch.setattr(visitor_pages, "PAGE_SIZE", 2)
    snapshot = make.Snapshot(project=world.project)
    items = [make.SnapshotItem(snapshot=snapshot, name=name, face_count=3) for name in "abc"]
    stray = make.SnapshotItem(snapshot=make.Snapshot(project=world.project), face_count=3)
    route = f"/api/projects/{world.project.slug}/snapshots/{snapshot.name}/links"
    refused(Api(world.contributor).post(route, {}), 403)
    path = urlsplit(ok(Api(world.engineer).post(route, {}), 201)["url"]).path

    def listed(query=""):
        return re.findall(r'class="name"[^>]*>(\w)<', Visitor().get(path + query).text)

    assert (listed(), listed(f"?after={items[1].pk}")) == (["a", "b"], ["c"])
    assert (status(f"{path}/{items[0].pk}"), status(f"{path}/{stray.pk}")) == (200, 404)


def test_an_admin_makes_and_revokes_a_snapshots_link_in_the_admin(world):
    admin, snapshot = browser(world.admin), make.Snapshot(project=world.project)
    form = {
        "snapshot": snapshot.pk,
        "expires_at_0": make.tomorrow().date(),
        "expires_at_1": "23:00",
    }
    path = re.search(r"/share/[\w.-]+", admin.post("/admin/sharing/link/add/", form).text)[0]
    assert status(path) == 200
    admin.post(
        "/admin/sharing/link/",
        {"action": "revoke", "_selected_action": Link.objects.get(snapshot=snapshot).pk},
    )
    assert status(path) == 404
