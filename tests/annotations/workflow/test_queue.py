from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Denied
from accounts.models import AuditEvent, Setting
from accounts.rls import acting_as, call
from annotations import tasks
from annotations.models import Assignment
from annotations.workflow import labelling, queue
from datasets.models import Part
from tests.support import factories
from tests.support.clients import Api, browser, by_face, ok, refused

LABELS = {"labels": by_face(["stock", "hole", "slot"])}
FILE_URL = "/functions/v1/dataset-url"


@pytest.fixture
def annotator(world):
    return Api(world.annotator)


@pytest.fixture
def colleague(world):
    return Api(world.member("annotator"))


def go_idle(part):
    # The database's `now()` is when the test's transaction began, which may be seconds ago.
    Assignment.objects.filter(part=part).update(
        lease_expires_at=timezone.now() - timedelta(hours=1)
    )


def status(part):
    return Part.objects.get(pk=part.pk).status


def test_parts_go_out_oldest_first_across_workspaces(world):
    projects = [world.lab_project, world.project, world.project, world.lab_project]
    (
        factories.Part(project=world.other_project),
        factories.Part(project=world.project, status="unannotated"),
    )
    names = [factories.Part(project=project).name for project in projects]
    assert [Api(world.member("annotator")).claim()["part_id"] for _ in range(5)] == [*names, None]


def test_an_empty_queue_answers_nulls(world):
    factories.Part(project=world.lab_project)
    assert Api(world.local["annotator"]).claim() == {"id": None, "part_id": None}


def test_an_annotator_gets_their_open_part_again_and_cannot_choose(world, annotator):
    first, second = (factories.Part(project=world.project) for _ in range(2))
    for _ in range(2):
        answer = ok(
            annotator.post(
                "/functions/v1/claim-next-part", {"id": second.pk, "part_id": second.name}
            )
        )
        assert answer.pop("ignored_fields") == ["id", "part_id"]
        assert answer == {"id": str(first.pk), "part_id": first.name}
    refused(annotator.put(f"/api/parts/{second.pk}/draft", LABELS), 403)
    refused(annotator.post(f"/api/parts/{second.pk}/submit", LABELS), 403)
    refused(
        annotator.put(f"/api/parts/{second.pk}/assignment", {"annotator": world.annotator.pk}), 403
    )
    assert AuditEvent.objects.filter(action="part.claimed", target_id=first.pk).count() == 1


def audited(event):
    return {name: getattr(event, name) for name in [*audit.PLAIN[2:], "details"]}


def test_sql_audits_a_claim_and_a_submission_once_and_as_python_would(world):
    part = factories.Part(project=world.project)
    actor = world.actor(world.annotator, credential="session:1", address="2001:db8::1")
    with acting_as(actor):
        for _ in range(2):
            queue.claim_next(actor=actor)
        for _ in range(2):
            version = labelling.submit(actor=actor, part=part, is_held=True, **LABELS)

    assert list(map(audited, AuditEvent.objects.filter(target_id=part.pk).order_by("id"))) == [
        audited(audit.event(actor, "part.claimed", part)),
        audited(audit.event(actor, "part.submitted", part, version=str(version))),
    ]


@pytest.mark.parametrize("is_attended", [True, False])
def test_an_agents_submission_is_audited_with_its_name(world, is_attended):
    part = factories.Part(project=world.project)
    agent = factories.Agent(tenant=world.tenant, role_id="ml_engineer")
    actor = Actor.of_agent(agent, world.tenant, "test")
    if is_attended:
        actor = world.actor(world.engineer, agent=agent)
    with acting_as(actor):
        version = labelling.submit(actor=actor, part=part, is_held=True, **LABELS)

    expected = audit.event(actor, "part.submitted", part, version=str(version))
    assert audited(AuditEvent.objects.get(target_id=part.pk)) == audited(expected)


def test_nothing_is_submitted_through_an_agent_that_has_been_turned_off(world):
    part = factories.Part(project=world.project)
    actor = world.actor(world.engineer, agent=factories.Agent(tenant=world.tenant, enabled=False))
    with pytest.raises(Denied, match="turned off"), acting_as(actor):
        labelling.submit(actor=actor, part=part, is_held=True, **LABELS)
    assert status(part) == "pre-labeled"


def test_a_claim_by_an_earlier_release_leaves_its_audit_row_to_that_release(world):
    part = factories.Part(project=world.project)
    with acting_as(world.actor(world.annotator)):
        assert call("claim_next_part") == part.pk
    assert not AuditEvent.objects.filter(target_id=part.pk).exists()


def test_an_engineer_has_no_queue(world):
    answer = ok(Api(world.engineer).post("/functions/v1/claim-next-part"), 403)
    assert answer["requiredPermission"] == "queue.own.claim"


def test_an_annotator_fetches_a_file_only_from_claim_to_approval(world, annotator):
    part = factories.Part(project=world.project)
    twin = factories.Part(project=world.project, blob=part.blob)
    unknown = annotator.get(FILE_URL, part_id="no such part").json()

    def can_fetch(each):
        answer, mesh = (
            annotator.get(FILE_URL, part_id=each.name),
            annotator.get(f"/api/parts/{each.pk}/geometry"),
        )
        page = browser(world.annotator).get(f"/parts/{each.pk}/file")
        assert (answer.status_code, mesh.status_code, page.status_code) in {
            (200, 200, 302),
            (403, 403, 403),
        }
        assert answer.status_code == 200 or answer.json() == unknown
        return answer.status_code == 200

    assert not can_fetch(part)
    annotator.claim()
    assert (can_fetch(part), can_fetch(twin)) == (True, False)
    ok(annotator.post(f"/api/parts/{part.pk}/submit", LABELS))
    assert can_fetch(part)
    ok(Api(world.engineer).post(f"/api/parts/{part.pk}/review", {"decision": "approve"}))
    assert not can_fetch(part)


def test_a_part_handed_back_goes_to_someone_else(world, annotator, colleague):
    part, following = (factories.Part(project=world.project) for _ in range(2))
    annotator.claim()
    refused(annotator.post(f"/api/parts/{part.pk}/release", {"reason": " "}), 400)
    ok(annotator.post(f"/api/parts/{part.pk}/release", {"reason": "It has a hole in it."}), 204)
    assert browser(world.annotator).get("/queue").context["waiting"] == 1
    assert annotator.claim()["part_id"] == following.name
    assert colleague.claim()["part_id"] == part.name
    assert "It has a hole in it." in browser(world.engineer).get(f"/parts/{part.pk}").text


def test_an_idle_claim_returns_to_the_queue_and_the_draft_is_kept(world, annotator, colleague):
    part = factories.claimed(world.project, world.annotator)
    ok(annotator.put(f"/api/parts/{part.pk}/draft", {"labels": {"1": "hole"}}))
    assert colleague.claim()["id"] is None
    go_idle(part)
    assert colleague.claim()["part_id"] == part.name
    assert colleague.results(f"/api/parts/{part.pk}/annotations") == []

    go_idle(part)
    tasks.expire_leases.func(timestamp=0)
    assert status(part) == "pre-labeled"
    assert "no longer open" in refused(annotator.post(f"/api/parts/{part.pk}/submit", LABELS), 409)
    annotator.claim()
    [draft] = annotator.results(f"/api/parts/{part.pk}/annotations")
    assert (draft["kind"], draft["labels"]) == ("draft", {"1": "hole"})


def test_saving_a_draft_renews_the_lease(world, annotator, colleague):
    part = factories.claimed(world.project, world.annotator)
    go_idle(part)
    ok(annotator.put(f"/api/parts/{part.pk}/draft", LABELS))
    assert colleague.claim()["id"] is None


@pytest.mark.parametrize("hours", [None, 0.5])
def test_the_lease_is_a_setting_with_a_default_of_a_day(world, annotator, hours):
    if hours:
        Setting.objects.create(tenant=world.tenant, key="queue.lease_hours", value=hours)
    factories.Part(project=world.project)
    claim = Assignment.objects.get(part=annotator.claim()["id"])
    assert claim.lease_expires_at - claim.created_at == timedelta(hours=hours or 24)
    assert queue.LEASE_HOURS.default == 24


def test_an_engineer_assigns_reassigns_and_unassigns(world, annotator):
    factories.Part(project=world.project)
    part, engineer = factories.Part(project=world.project), Api(world.engineer)
    path = f"/api/parts/{part.pk}/assignment"
    for person in (world.local["annotator"], world.annotator):
        assert (
            ok(engineer.put(path, {"annotator": person.pk}))["annotation_status"] == "in-progress"
        )
    assert annotator.claim()["part_id"] == part.name
    refused(Api(world.local["annotator"]).get(f"/api/parts/{part.pk}"), 404)
    for unfit in (world.viewer, world.outsider, world.member("annotator", world.lab)):
        assert "not an annotator" in refused(engineer.put(path, {"annotator": unfit.pk}), 400)
    ok(engineer.delete(path), 204)
    assert status(part) == "pre-labeled"
