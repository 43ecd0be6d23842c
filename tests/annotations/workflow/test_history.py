"""A part's status changes by one table, and each change goes into one history."""

import pytest
from django.db import DatabaseError, connection, connections, transaction
from psycopg import errors

from accounts.errors import Conflict
from accounts.rls import call, service_access
from accounts.web import pagination
from annotations.models import AgentRun
from annotations.prelabels import triggers
from datasets.models import Part, PartEvent, Status
from tests.annotations.workflow.test_labelling_and_review import WRONG, review, submit
from tests.annotations.workflow.test_quality import configure, label_next, statistics
from tests.annotations.workflow.test_queue import go_idle
from tests.structure import sql
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused, run_jobs, sql_as


def history(world, part_id, *names):
    rows = reversed(Api(world.viewer).results(f"/api/parts/{part_id}/history"))
    people = {str(user.pk): name for name, user in world.wide.items()}
    return [tuple(people.get(row[name], row[name]) for name in names) for row in rows]


def test_the_history_says_who_did_what_and_why(world):
    engineer, annotator, sample = Api(world.engineer), Api(world.annotator), make.sample(1)
    part_id = engineer.push(world.project, {"lid": sample.step})["lid"]["id"]
    run_jobs()
    part, labels = Part.objects.get(pk=part_id), by_face(["hole"] * len(sample.labels))
    path, bulk = f"/api/parts/{part_id}", f"/api/projects/{world.project.slug}/bulk-changes"

    annotator.claim(), go_idle(part), call("expire_leases", None), annotator.claim()
    ok(submit(annotator, part, labels)), ok(annotator.post(f"{path}/withdraw"))
    ok(submit(annotator, part, labels)), ok(review(engineer, part, "reject", comment="No."))
    ok(submit(annotator, part, labels))
    ok(review(engineer, part, labels={**labels, "0": "slot"}))
    merge = {"source": "slot", "into": "hole"}
    ok(engineer.post(f"/api/label-sets/{part.label_set_id}/merge", merge))
    ok(engineer.post(bulk, {"action": "requeue", "all": True}), 201)
    ok(engineer.put(f"{path}/assignment", {"annotator": world.annotator.pk}))
    engineer.push(world.project, {"lid": sample.step}, {"lid": labels.values()}, approved=True)
    run_jobs()
    engineer.push(world.project, {"lid": make.sample(2).step}, replace=True)
    run_jobs()

    assert history(world, part_id, "action", "new_status", "reason", "actor", "person") == [
        ("pushed", "unannotated", "", "engineer", None),
        ("queued", "pre-labeled", "push", None, None),
        ("claimed", "in-progress", "", "annotator", "annotator"),
        ("lapsed", "pre-labeled", "", None, "annotator"),
        ("claimed", "in-progress", "", "annotator", "annotator"),
        ("submitted", "in-review", "", "annotator", "annotator"),
        ("withdrawn", "in-progress", "", "annotator", "annotator"),
        ("submitted", "in-review", "", "annotator", "annotator"),
        ("rejected", "in-progress", "review", "engineer", "annotator"),
        ("submitted", "in-review", "", "annotator", "annotator"),
        ("corrected", "in-review", "", "engineer", "engineer"),
        ("approved", "approved", "review", "engineer", "annotator"),
        ("relabelled", "approved", "merge", "engineer", None),
        ("requeued", "pre-labeled", "bulk edit", "engineer", None),
        ("assigned", "in-progress", "", "engineer", "annotator"),
        ("approved", "approved", "import", "engineer", None),
        ("replaced", "unannotated", "push", "engineer", None),
        ("queued", "pre-labeled", "push", None, None),
    ]
    steps = history(world, part_id, "old_status", "new_status")
    assert [old for old, _ in steps] == ["", *(new for _, new in steps[:-1])]
    assert "Requeued" in browser(world.viewer).get(f"/parts/{part_id}").text
    ok(engineer.delete(path), 204)
    assert PartEvent.objects.filter(part_id=part_id).latest("id").action == "deleted"


def test_an_approval_by_sampling_has_no_actor(world):
    configure(world, review_mode="none")
    make.Part(project=world.project)
    part = label_next(world.annotator)
    assert history(world, part.pk, "reason", "actor", "person")[-1] == (
        "sampling",
        None,
        "annotator",
    )
    refused(Api(world.annotator).get(f"/api/parts/{part.pk}/history"), 403)


def test_the_admin_names_a_part_until_it_is_deleted(world):
    engineer, admin = Api(world.engineer), browser(world.admin)
    part_id = engineer.push(world.project, {"lid": make.sample(1).step})["lid"]["id"]
    address = f"/admin/datasets/partevent/?q={part_id}"
    assert '<td class="field-part">lid</td>' in admin.get(address).text

    ok(engineer.delete(f"/api/parts/{part_id}"), 204)
    assert admin.get(address).text.count(f'<td class="field-part">{part_id}</td>') == 2


def test_only_the_steps_of_the_table_are_taken(world):
    allowed, taken = set(sql.transitions()), set()
    parts = {status: make.approved(world.project) for status in Status.values}
    for status, part in parts.items():
        Part.objects.filter(pk=part.pk).update(status=status)
    statement = "SELECT change_status(%s, %s, %s, %s, p_labels => %s)"

    for action in {action for action, *_ in allowed}:
        reason = "import" if action == "approved" else "split"
        for old, part in parts.items():
            for new in Status.values:
                try:
                    with transaction.atomic(), connection.cursor() as cursor:
                        cursor.execute(
                            statement, [[part.pk], action, new, reason, part.canonical_id]
                        )
                        transaction.set_rollback(True)
                except Conflict:
                    continue
                taken.add((action, old, new))

    assert taken == allowed
    with pytest.raises(Conflict, match="pre-labeled can't be approved"), transaction.atomic():
        call("promote_labels", parts["pre-labeled"].pk, [0, 1, 2], None, "[]", "review")


def test_a_set_of_parts_changes_as_a_whole_or_not_at_all(world):
    held, reworked = make.claimed(world.project, world.annotator), make.approved(world.project)
    call("change_status", [reworked.pk], "assigned")
    with pytest.raises(Conflict), transaction.atomic():
        call("change_status", [held.pk, make.Part(project=world.project).pk], "unassigned")

    call("change_status", [held.pk, reworked.pk], "unassigned")

    assert [history(world, part.pk, "new_status")[-1] for part in (held, reworked)] == [
        ("pre-labeled",),
        ("approved",),
    ]


def test_nobody_rewrites_the_history(world):
    make.Part(project=world.project)
    part = label_next(world.annotator)
    for statement in (
        "UPDATE datasets_partevent SET faces = 9",
        "DELETE FROM datasets_partevent",
        f"SELECT record_events('{{{part.pk}}}', 'approved')",
        f"SELECT change_status('{{{part.pk}}}', 'withdrawn')",
    ):
        assert isinstance(
            sql_as(world.actor(world.platform), statement), errors.InsufficientPrivilege
        )


@pytest.mark.parametrize(
    "statement", ["UPDATE datasets_partevent SET faces = 9", "DELETE FROM datasets_partevent"]
)
def test_not_even_the_owner_rewrites_the_history(team, statement):
    with service_access():
        call("record_events", [make.Part(project=team.project).pk], "moved")
    with (
        pytest.raises(DatabaseError, match="never changes"),
        connections["owner"].cursor() as cursor,
    ):
        cursor.execute(statement)


def test_a_merge_is_no_approval(world):
    trigger = {"on": "approvals", "count": 3}
    steps = {"trigger": trigger, "projects": "all", "steps": [{"tool": "query_parts"}]}
    agent = make.Agent(tenant=world.tenant, configuration=steps)
    make.Part.create_batch(3, project=world.project)

    def counted():
        triggers.start_due_agents([agent], world.project)
        approved = sum(statistics(world)["approved_by_day"].values())
        return approved, AgentRun.objects.filter(agent=agent).count()

    for _ in range(2):
        ok(review(Api(world.engineer), label_next(world.annotator)))
    path = f"/api/label-sets/{world.project.label_set_id}/merge"
    assert ok(Api(world.engineer).post(path, {"source": "slot", "into": "hole"}))["parts"] == 2
    assert counted() == (2, 0)
    ok(review(Api(world.engineer), label_next(world.annotator, ["hole"] * 3)))
    assert counted() == (3, 1)


def test_reviews_come_in_the_order_of_submission(world, monkeypatch):
    monkeypatch.setattr(pagination, "PAGE_SIZE", 2)
    parts = [make.claimed(world.project, world.annotator) for _ in range(3)]
    order, pages = [parts[2], parts[0], parts[1]], browser(world.engineer)
    for part in order:
        ok(submit(Api(world.annotator), part))

    first = pages.get("/review").context
    second = pages.get("/review", {"after": first["page"].next_after}).context
    assert [row["part"] for row in first["rows"] + second["rows"]] == order
    assert pages.get("/review/next").url == f"/review/{order[0].pk}"
    ok(review(Api(world.engineer), order[1], labels=WRONG))
    assert pages.get("/review/next", {"after": order[1].pk}).url == f"/review/{order[2].pk}"
    assert pages.get("/review/next", {"after": order[2].pk}).url == f"/review/{order[0].pk}"
