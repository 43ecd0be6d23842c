from dataclasses import replace
from datetime import timedelta

import pytest
from django.apps import apps
from django.db.models import F

from accounts.access.actor import Actor
from accounts.access.mirror import allowed, visible
from accounts.automation import tools
from accounts.errors import Denied
from accounts.models import Agent, AuditEvent, Record
from accounts.rls import acting_as
from annotations import tasks
from annotations.models import AgentRun, PreLabelModel
from datasets.models import Snapshot
from tests.access.routes import Scene
from tests.access.test_mirror import CASES, answers
from tests.annotations.prelabels.conftest import QUICK
from tests.support import factories as make
from tests.support.clients import Api, browser, finish_runs, ok, refused, rows_as, sql_as

READING = {"list_projects", "query_parts", "read_part", "project_statistics"}
SNAPSHOTTER = {
    "name": "nightly",
    "role": "ml_engineer",
    "tools": ["create_snapshot"],
    "configuration": {
        "trigger": {"on": "schedule", "hours": 24},
        "projects": "all",
        "steps": [{"tool": "create_snapshot", "arguments": {"name": "nightly-$stamp"}}],
    },
}


def system(name):
    return f"/api/agents/{Agent.objects.get(tenant=None, name=name).pk}"


def tend():
    tasks.tend_agents(0)
    finish_runs()


def snapshotter(world, **changes):
    make.approved(world.project)
    configuration = {**SNAPSHOTTER["configuration"], "projects": [world.project.slug]}
    body = {**SNAPSHOTTER, "configuration": configuration, **changes}
    return f"/api/agents/{ok(Api(world.admin).post('/api/agents', body), 201)['id']}"


def test_a_tenants_admin_forks_a_system_agent_and_edits_and_rolls_back_the_fork(world):
    admin, original = Api(world.admin), system("retrainer")
    listed = {(each["name"], each["reach"]) for each in admin.results("/api/agents")}
    assert listed == {("pre-labeller", "system"), ("retrainer", "system")}
    assert (
        ok(admin.patch(original, {"enabled": False}), 403)["requiredPermission"]
        == "agents.admin.update"
    )
    refused(admin.post(f"{original}/rollback", {"version": 1}), 403)

    fork = f"/api/agents/{ok(admin.post(f'{original}/fork', {'workspace': 'lab'}), 201)['id']}"
    assert ok(admin.patch(fork, {"role": "workspace_admin", "version": 1}))["version"] == 2
    refused(admin.patch(fork, {"role": "guest", "version": 1}), 409)
    restored = ok(admin.post(f"{fork}/rollback", {"version": 1}))

    assert (restored["role"], restored["version"], restored["reach"]) == (
        "ml_engineer",
        3,
        "workspace",
    )
    assert [v["role"] for v in admin.results(f"{fork}/versions")] == [
        "ml_engineer",
        "workspace_admin",
        "ml_engineer",
    ]
    assert ok(admin.get(original))["version"] == 1
    refused(admin.post(f"{original}/fork", {"workspace": "lab"}), 409)
    refused(Api(world.local["admin"]).post(f"{original}/fork", {}), 403)
    refused(Api(world.outsider).get(fork), 404)


def test_a_platform_admin_changes_and_rolls_back_an_original(world):
    platform, original = Api(world.platform), system("pre-labeller")

    assert not ok(platform.patch(original, {"enabled": False}))["enabled"]
    assert not ok(Api(world.outsider).get(original))["enabled"]
    assert ok(platform.post(f"{original}/rollback", {"version": 1}))["enabled"]


def test_nobody_gives_an_agent_a_role_above_their_own(world):
    agent = snapshotter(world, role="workspace_admin")

    assert "above your own" in refused(
        Api(world.admin).patch(agent, {"role": "platform_admin"}), 403
    )
    promote = "UPDATE accounts_agent SET role_id = 'platform_admin' WHERE tenant_id IS NOT NULL"
    assert sql_as(world.actor(world.admin), promote).sqlstate == "42501"
    refused(Api(world.engineer).post("/api/agents", {**SNAPSHOTTER, "role": "viewer"}), 403)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"trigger": {"on": "full moon"}}, "configuration.trigger.on"),
        ({"trigger": {"on": "approvals"}}, "'count' is a required"),
        ({"steps": []}, "configuration.steps"),
        ({"steps": [{"tool": "tag_part"}]}, "Step 1 calls 'tag_part'"),
        ({"steps": [{"tool": "create_snapshot"}]}, "Step 1: name"),
        (
            {
                "steps": [
                    {
                        "tool": "create_snapshot",
                        "arguments": {"name": "a", "filters": {"splt": "x"}},
                    }
                ]
            },
            "no argument 'filters.splt'",
        ),
    ],
)
def test_a_bad_configuration_is_refused_when_it_is_saved(world, change, cause):
    body = {**SNAPSHOTTER, "configuration": SNAPSHOTTER["configuration"] | change}

    assert cause in refused(Api(world.admin).post("/api/agents", body), 400)


def test_run_by_a_person_an_agent_has_that_persons_permissions(world):
    by_hand = SNAPSHOTTER["configuration"] | {"trigger": {"on": "manual"}}
    agent = snapshotter(world, role="viewer", configuration=by_hand)
    body = {"project": world.project.slug}

    assert (
        ok(Api(world.operator).post(f"{agent}/runs", body), 403)["requiredPermission"]
        == "snapshots.team.create"
    )
    [made] = ok(Api(world.engineer).post(f"{agent}/runs", body))["steps"]

    event = AuditEvent.objects.get(action="snapshot.created", target_id=made["id"])
    assert (event.actor, str(event.agent_id) in agent, event.details["agent"]) == (
        world.engineer,
        True,
        "nightly",
    )
    assert [run["author"] for run in Api(world.operator).results(f"{agent}/runs")] == [
        str(world.engineer.pk)
    ]


@pytest.mark.parametrize(
    ("role", "error"),
    [("ml_engineer", ""), ("operator", "snapshots.team.create"), ("viewer", "tools.team.execute")],
)
def test_run_by_a_schedule_an_agent_has_its_own_role(world, role, error):
    agent = snapshotter(world)
    # An earlier release let it be saved so.
    Agent.objects.filter(name="nightly").update(role=role)

    tend(), tend()

    [run] = Api(world.admin).results(f"{agent}/runs")
    assert (run["state"], run["author"], error in run["error"]) == (
        "failed" if error else "succeeded",
        None,
        True,
    )
    events = AuditEvent.objects.filter(action="snapshot.created", tenant=world.tenant)
    assert [(e.actor, e.actor_name) for e in events] == ([] if error else [(None, "agent nightly")])
    AgentRun.objects.update(created_at=F("created_at") - timedelta(hours=24))
    tasks.tend_agents(0)
    assert len(Api(world.admin).results(f"{agent}/runs")) == 2


def scheduled(world, role, calls):
    steps = [{"tool": name, "arguments": arguments} for name, arguments in calls.items()]
    configuration = {**SNAPSHOTTER["configuration"], "projects": [world.project.slug]}
    return {
        "name": f"{role}-{len(steps)}-{steps[0]['tool']}",
        "role": role,
        "tools": list(calls),
        "configuration": {**configuration, "steps": steps},
    }


def test_a_scheduled_viewer_calls_the_reading_tools_and_no_others(world):
    calls, admin = Scene(world).tool_calls(), Api(world.admin)
    body = scheduled(world, "viewer", {name: calls[name] for name in READING})
    agent = ok(admin.post("/api/agents", body), 201)

    tend()

    [run] = admin.results(f"/api/agents/{agent['id']}/runs")
    assert (run["state"], run["error"]) == ("succeeded", "")
    # An annotator may comment, and still may not call a tool to do it.
    for role, offered in {"viewer": READING, "annotator": set()}.items():
        actor = lone(world, role, tools=list(calls))
        assert {tool.name for tool in tools.usable(actor)} == offered
        for name in calls.keys() - offered:
            with pytest.raises(Denied), acting_as(actor):
                tools.call_tool(actor=actor, name=name, arguments=calls[name])


@pytest.mark.parametrize(
    ("role", "tool", "cause"),
    [
        ("viewer", "create_snapshot", "tools.team.execute"),
        ("operator", "create_snapshot", "snapshots.team.create"),
        ("guest", "query_parts", "parts.team.read"),
        ("annotator", "comment_on_part", "tools.team.execute"),
        ("contributor", "tag_part", "parts.team.update"),
    ],
)
def test_an_agent_whose_role_could_never_take_its_steps_is_refused(world, role, tool, cause):
    arguments = {
        "create_snapshot": {"name": "x"},
        "comment_on_part": {"part_id": "x", "body": "x"},
        "tag_part": {"part_id": "x", "tags": {"k": "v"}},
    }
    admin, body = Api(world.admin), scheduled(world, role, {tool: arguments.get(tool, {})})

    message = refused(admin.post("/api/agents", body), 400)

    assert all(word in message for word in ("Step 1", tool, role, cause))
    agent = ok(admin.post("/api/agents", {**body, "enabled": False}), 201)
    assert refused(admin.patch(f"/api/agents/{agent['id']}", {"enabled": True}), 400) == message


def test_a_key_gives_an_agent_no_step_that_it_could_not_take_itself(world):
    agent = snapshotter(world)
    ok(Api(world.admin).patch(agent, {"enabled": False}))
    managing = ("agents.team.manage", "agents.team.read", "tools.team.execute")

    def answers(*scopes):
        key = Api(world.admin).with_key(*scopes)
        return [
            key.post("/api/agents", {**SNAPSHOTTER, "name": "second"}),
            key.patch(agent, {"configuration": SNAPSHOTTER["configuration"]}),
            key.patch(agent, {"enabled": True}),
            key.post(f"{agent}/fork", {"workspace": "main"}),
            key.post(f"{agent}/rollback", {"version": 1}),
        ]

    assert answers("agents.team.manage")[0].status_code == 403
    for scopes in (managing, (*managing, "read"), (*managing, "snapshots.team.create")):
        assert [each.status_code for each in answers(*scopes)] == [403] * 5, scopes
    enough = answers(*managing, "read", "snapshots.team.create")
    assert [each.status_code for each in enough] == [201, 200, 200, 201, 200]
    narrow = Api(world.admin).with_key(*managing, "read")
    ran = ok(narrow.post(f"{agent}/runs", {"project": world.project.slug}), 403)
    assert ran["requiredPermission"] == "snapshots.team.create"
    assert not ok(narrow.patch(agent, {"enabled": False}))["enabled"]


def test_the_scopes_that_let_a_key_schedule_a_step_let_it_take_the_step(world):
    calls = Scene(world).tool_calls()
    calls["train_model"]["parameters"] = {"max_iter": 2}

    for name, arguments in calls.items():
        scopes, body = ["agents.team.manage"], scheduled(world, "ml_engineer", {name: arguments})
        while True:
            key = Api(world.admin).with_key(*scopes)
            if (saved := key.post("/api/agents", body)).status_code != 403:
                break
            assert saved.json()["requiredPermission"] not in scopes
            scopes.append(saved.json()["requiredPermission"])
        ok(saved, 201)
        place = {} if name == "list_projects" else {"project": world.project.slug}
        ok(key.post(f"/api/tools/{name}", {**place, **arguments}))


def test_no_key_changes_a_system_agent_which_runs_in_every_tenant(world):
    key = Api(world.platform).with_key("*")
    assert "every tenant" in refused(key.patch(system("retrainer"), {"enabled": False}), 403)


def test_the_retrainer_snapshots_and_trains_after_enough_new_approvals(taught):
    admin = taught.api("admin")
    taught.configure(pre_labelling="model")
    fork = ok(admin.post(f"{system('retrainer')}/fork", {}), 201)
    fork["configuration"]["trigger"]["count"] = 25
    fork["configuration"]["steps"][1]["arguments"]["parameters"] = QUICK
    ok(admin.patch(f"/api/agents/{fork['id']}", {"configuration": fork["configuration"]}))
    models = PreLabelModel.objects.filter(project=taught.project, agent__isnull=False)

    tend()
    assert not models.exists()
    taught.push([30], labelled=True, approved=True)
    tend(), tend()

    [model] = models
    assert (model.state, model.author, str(model.agent_id)) == ("succeeded", None, fork["id"])
    assert Snapshot.objects.get(project=taught.project, name__startswith="auto-").part_count == 25


def test_a_fork_that_is_switched_off_stops_its_original_there(taught):
    taught.configure(pre_labelling="model")
    fork = ok(
        taught.api("admin").post(f"{system('pre-labeller')}/fork", {"workspace": "main"}), 201
    )
    ok(taught.api("admin").patch(f"/api/agents/{fork['id']}", {"enabled": False}))

    [part] = taught.push([30])

    assert (taught.part(part)["annotation_status"], taught.versions(part)) == ("pre-labeled", [])


def lone(world, role, **fields):
    return Actor.of_agent(
        make.Agent(tenant=world.tenant, role_id=role, **fields), world.tenant, "test"
    )


def test_an_agent_with_the_viewer_role_cannot_write_even_in_raw_sql(world):
    scene, agent = Scene(world), lone(world, "viewer")
    assert sql_as(agent, "SELECT FROM datasets_part WHERE id = %s", scene.part.pk) == 1

    for case in CASES:
        [case] = case.values
        found = answers(case, world.project, agent, me=world.viewer)
        assert [action for action, _, sql in found if sql and action != "read"] == [], case.name
    part = scene.waiting
    for call, *arguments in [
        ("post_pre_labels(%s, %s, NULL, '{0,0,0}', NULL, '[]')", part.pk, part.blob_hash),
        ("submit_labels(%s, %s, '{0,0,0}')", part.pk, part.blob_hash),
        ("review_part(%s, NULL, 'approve', '')", scene.in_review.pk),
        ("assign_part(%s, NULL)", scene.open.pk),
        ("reprocess_part(%s, %s)", part.pk, part.blob_id),
        ("release_held_parts(%s, true)", world.project.pk),
        ("enqueue_job('default', 'sweep_files', 0, '{}')",),
        ("claim_next_part()",),
    ]:
        assert sql_as(agent, f"SELECT {call}", *arguments).sqlstate == "PK403", call


@pytest.mark.parametrize("role", ["workspace_admin", "operator"])
def test_an_agent_reads_what_python_says_and_nothing_beyond_its_place(world, role):
    scene = Scene(world)
    inside = lone(world, role, workspace=world.workspace)
    outsiders = [
        lone(world, role, workspace=world.lab),
        lone(world, role, enabled=False),
        replace(inside, agent=make.Agent(tenant=world.other_tenant, role_id=role)),
    ]

    for model in apps.get_models():
        if issubclass(model, Record) and (
            rows := list(scene.rows(model).values_list("pk", flat=True))
        ):
            query = f"SELECT FROM {model._meta.db_table} WHERE id = ANY(%s)"
            if model._meta.app_label != "accounts":
                assert (
                    rows_as(inside, query, rows)
                    == visible(inside, model).filter(pk__in=rows).count()
                ), model
            assert [rows_as(each, query, rows) for each in outsiders] == [0, 0, 0], model
    assert allowed(inside, "update", scene.part) == (role == "workspace_admin")


def names(api):
    return {tool["name"] for tool in api.results("/api/tools")}


def test_each_caller_is_offered_the_tools_that_they_can_use_and_is_refused_the_rest(world):
    calls = Scene(world).tool_calls()
    offers = {
        "engineer": set(tools.TOOLS),
        "contributor": READING | {"tag_part", "comment_on_part"},
        "operator": READING | {"comment_on_part", "post_pre_labels", "run_inference"},
        "viewer": set(),
        "annotator": set(),
    }
    callers = [(Api(world.wide[name]), offered) for name, offered in offers.items()]
    callers += [(Api(world.admin).with_key("read"), READING)]
    callers += [(Api(world.admin).with_key("parts.team.read"), set())]
    assert calls.keys() == tools.TOOLS.keys()

    for api, offered in callers:
        assert names(api) == offered
        for name, arguments in calls.items():
            place = {} if name == "list_projects" else {"project": world.project.slug}
            response = api.post(f"/api/tools/{name}", {**place, **arguments})
            # A contributor is offered the tool for their own parts, and this is not one.
            works = name in offered and (name != "tag_part" or "create_snapshot" in offered)
            assert response.status_code == (200 if works else 403), (name, response.content)


def test_a_role_that_may_not_call_tools_adds_nothing_to_one_that_may(world):
    person = world.member("operator", world.lab)
    person.memberships.create(tenant=world.tenant, role_id="viewer")

    call = Api(person).post("/api/tools/query_parts", {"project": world.project.slug})

    assert ("query_parts" in names(Api(person)), call.status_code) == (True, 404)


def test_an_admin_manages_an_agent_on_its_pages(world):
    make.approved(world.project)
    admin = browser(world.admin)
    form = admin.get("/agents/new").context["form"]
    typed = {name: form[name].value() or "" for name in form.fields}

    wrong = admin.post("/agents/new", {**typed, "name": "a", "configuration": "[1]"})
    assert list(wrong.context["form"].errors) == ["configuration"]
    page = admin.post("/agents/new", {**typed, "name": "nightly"})["Location"]
    admin.post(f"{page}/edit", {**typed, "version": 1, "description": "<b>Second</b>"})
    assert "&lt;b&gt;Second" in admin.get(page).text
    assert (
        "Rolled back to version 1"
        in admin.post(f"{page}/rollback", {"version": 1}, follow=True).text
    )
    run = {"project": world.project.slug}
    assert "took all of its steps" in admin.post(f"{page}/run", run, follow=True).text
    assert (
        "snapshots.team.create"
        in browser(world.operator).post(f"{page}/run", run, follow=True).text
    )
