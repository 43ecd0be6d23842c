"""No list or page makes more queries when there are more rows."""

from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from accounts import models as accounts
from annotations.models import InferenceProgress
from datasets.models import StandIn, TagDefinition
from tests.access.routes import Scene
from tests.access.test_routes import send
from tests.support import factories as make
from tests.support.clients import Api, browser

MOST = 40


def add_one_of_everything(scene):
    world, project, part = scene.world, scene.project, scene.part
    inside = {"tenant": world.tenant, "workspace": world.workspace}
    person, annotator = world.member("annotator", world.workspace), world.local["annotator"]
    for user in (person, annotator):
        make.claimed(project, user), make.submitted(project, user)
        other = make.approved(project, user, owner=world.admin)
    for each in (part, other):
        (
            make.PartTag(part=each),
            make.PartShare(part=each, user=person),
            make.Link(part=each, creator=world.admin),
        )
        (
            make.Comment(thread=make.Thread(part=each, author=person)),
            make.Photo(part=each, uploader=person),
        )
        make.Review(annotation=make.Annotation(part=each, author=person), reviewer=person)
    make.Comment(thread=scene.thread, author=person), make.shared(other, world.admin)
    make.Bookmark(part=other, user=world.admin), make.Notification(part=other, user=world.admin)
    make.LabelImport(part=other, author=person)
    StandIn.objects.create(
        workspace=world.workspace, part=make.Part(project=project), original=other, annotator=person
    )
    TagDefinition.objects.create(workspace=world.workspace, key=other.name)
    make.Project(workspace=make.Workspace(tenant=world.tenant))
    (
        make.Pin(snapshot=make.Snapshot(project=project, author=person)),
        make.SnapshotItem(snapshot=scene.snapshot),
    )
    make.Session(user=world.admin), make.Invitation(**inside, invited_by=person)
    (
        make.ApiKey(tenant=world.tenant, user=world.admin),
        make.ApiKey(tenant=world.tenant, user=person),
    )
    accounts.SupabaseLink.objects.create(user=person)
    accounts.Setting.objects.create(**inside, key=other.name, value=1)
    accounts.AuditEvent.objects.create(
        **inside, actor=world.admin, action="file.signed", target_id=part.pk
    )
    (
        make.OrderFile(order=make.Order(workspace=world.workspace, project=project)),
        make.OrderFile(order=scene.order),
    )
    make.SavedView(form=make.IntakeForm(workspace=world.workspace)), make.SavedView(project=project)
    make.Guideline(workspace=world.workspace)
    make.Training(model=make.PreLabelModel(project=project, author=person))
    make.Prediction(part=other), make.Prediction(part=other, run=scene.run)
    (
        make.Agent(**inside),
        make.AgentRun(project=project, agent=scene.agent, author=person),
        scene.agent.save(),
    )
    InferenceProgress.objects.filter(run=scene.run).update(outcomes={"agrees": 2})


def counts(scene):
    world, found = scene.world, {}
    doors = {user: (Api(user), browser(user)) for user in (world.admin, world.local["annotator"])}
    for route, requests in scene.paths.items():
        door = doors[world.local["annotator"] if route.startswith("queue") else world.admin]
        for method, path, body in requests:
            is_read = method == "GET" or path.endswith(("/manifest", "/downloads", "/query_parts"))
            if is_read and not path.endswith(("/add/", "/history/", "/delete/")):
                with transaction.atomic(), CaptureQueriesContext(connection) as queries:
                    send(door, method, path, body).getvalue()
                    transaction.set_rollback(True)
                found[path, str(body)] = sum(
                    "SAVEPOINT" not in q["sql"] and "set_config" not in q["sql"] for q in queries
                )
                connection.queries_log.clear()
    return found


def test_query_counts_do_not_grow_with_the_rows(world):
    scene = Scene(world)
    add_one_of_everything(scene)
    scene.paths = scene.requests()
    before = counts(scene)

    for _ in range(2):
        add_one_of_everything(scene)

    after = counts(scene)
    assert len(after) > 150
    assert {
        request: (before[request], n)
        for request, n in after.items()
        if n > before[request] or n > MOST
    } == {}
