import json
import re
import signal
import socket

import psutil
import pytest
from django.conf import settings
from django.core.management import CommandError

from config import demo, preflight
from config.database import embedded
from datasets.models import Status
from datasets.vocabulary.label_sets import BUILT_IN
from tests.support.factories import sample
from tests.support.installation import Installation, Mds, wait_until
from tests.support.world import ROLES


def logins(site):
    return re.findall(r"^  (\w+) +(\S+@\S+) +(\S+) +(\w+)$", site.log.read_text(), re.MULTILINE)


def processes_of(site):
    postmaster = int((site.home / "postgres/postmaster.pid").read_text().split()[0])
    roots = [psutil.Process(site.process.pid), psutil.Process(postmaster)]
    return [process for root in roots for process in (root, *root.children(recursive=True))]


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def check_the_actuator_project(engineer):
    figures = engineer.get("/api/projects/actuator/statistics").json()
    assert [figures["backlog"][name] for name in ("pre-labeled", "in-review")] == [4, 2]
    assert sum(figures["approved_by_day"].values()) == figures["backlog"]["approved"] == 22
    assert sum(map(bool, figures["submitted_by_day"].values())) >= 10
    assert figures["faces_by_class"].keys() == set(BUILT_IN["machining"])
    assert sum(each["reviewed"] - each["rejected"] for each in figures["annotators"]) == 22
    assert [(each["model"], each["parts"]) for each in figures["pre_labels"]] == [
        ("geometric rules", 24)
    ]
    work = engineer.get("/api/reports/work?from=2020-01-01&project=actuator").json()
    assert sum(each["parts_approved"] for each in work["results"]) == 22
    [assembly] = engineer.get("/api/parts?part_id=assembly-07").json()["results"]
    bodies = engineer.get(f"/api/parts/{assembly['id']}/geometry").json()["bodies"]
    assert [body["name"] for body in bodies[:4]] == ["base plate", "bush", "shaft", "pin"]


def test_the_demo_starts_stops_cleanly_and_keeps_its_data(tmp_path):
    # Too long for a socket's path, and with a space in it.
    site = Installation(tmp_path / "a folder" / ("x" * 90))
    with site.serving("--demo"):
        printed = logins(site)
        assert {role for role, *_ in printed} == {"platform_admin", "reviewer", *ROLES.values()}
        parts = {}
        for role, email, password, tenant in printed:
            http = site.sign_in(email, password)
            assert http.get("/api/me").json()["role"] == role
            if role == "workspace_admin":
                parts[tenant] = http.get("/api/parts?limit=100").json()["results"]
        assert sorted(map(len, parts.values())) == [6, 78]
        assert {part["annotation_status"] for part in parts["default"]} == set(Status.values)
        engineer = site.sign_in(*next(each[1:3] for each in printed if each[0] == "ml_engineer"))
        (tmp_path / "new.step").write_bytes(sample(500).step)
        token = engineer.headers["Authorization"].removeprefix("Bearer ")
        mds = Mds(tmp_path, MDS_URL=site.url, MDS_TOKEN=token)
        mds("push", "new.step", "--project", "blocks", "--wait")
        [new] = engineer.get("/api/parts?part_id=new").json()["results"]
        [version] = engineer.get(f"/api/parts/{new['id']}/annotations").json()["results"]
        assert (new["annotation_status"], version["model_assisted"]) == ("pre-labeled", True)
        assert (
            version["model"]
            == engineer.get("/api/projects/blocks/models").json()["results"][0]["id"]
        )
        check_the_actuator_project(engineer)
        site.manage("create_tenant", "added-while-serving")
        site.manage("check_rls")

        started = processes_of(site)
        site.process.send_signal(signal.SIGINT)
        assert site.process.wait(60) == 0
        wait_until(lambda: not any(map(is_running, started)), "every process to end", seconds=10)
        assert "Traceback" not in site.log.read_text()

    with site.serving("--demo", "--web=1", "--jobs=0"):
        assert logins(site) == printed
        assert "Generating" not in site.log.read_text()
        me = site.sign_in(*printed[0][1:3]).get("/api/me").json()
        assert me["tenants"] == ["added-while-serving", "default", "neighbour"]


def test_a_busy_port_gets_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        done = Installation(tmp_path).manage("serve", "--port", port, check=False)
    [line] = done.stderr.splitlines()
    assert done.returncode == 1
    assert f"Port {port} is in use" in line
    assert f"PORT={port + 1}" in line


def test_a_missing_library_gets_one_line(monkeypatch):
    monkeypatch.setattr(preflight, "LIBRARIES", {"libGL.so.9999": "libgl1", "libc.so.6": "libc6"})
    with pytest.raises(CommandError, match=r"\A[^\n]*apt-get install libgl1\Z"):
        preflight.require_libraries()


@pytest.mark.parametrize(
    ("login", "cause"), [("postgres", "superuser"), ("partkeep_owner", "CREATEROLE")]
)
def test_it_refuses_to_serve_as_a_login_that_policies_cannot_hold(database, tmp_path, login, cause):
    socket_dir = embedded.attach(settings.PARTKEEP_HOME).socket_dir
    site = Installation(tmp_path, DATABASE_URL=f"postgres://{login}@/{socket_dir}/partkeep")
    done = site.manage("serve", "--port", 0, check=False)
    assert done.returncode == 1
    assert cause in done.stderr


def test_web_processes_do_not_load_the_geometry_kernel(server):
    children = psutil.Process(server.process.pid).children(recursive=True)
    web = [process for process in children if "gunicorn" in process.cmdline()]
    assert web
    assert not [each for process in web for each in process.memory_maps() if "OCP" in each.path]


@pytest.mark.parametrize("url", ["", "https://parts.example.com"])
def test_production_defaults_pass_the_deployment_check(tmp_path, url):
    done = Installation(tmp_path, PARTKEEP_URL=url).manage(
        "check", "--deploy", "--fail-level=WARNING"
    )
    assert "no issues" in done.stdout


def test_doctor_says_what_to_do_about_a_new_database_and_no_worker(tmp_path, migrated_home):
    assert "manage.py migrate" in Installation(tmp_path).manage("doctor", check=False).stdout
    site = Installation(migrated_home())
    assert site.manage("doctor", check=False).stderr.strip().endswith("Needs attention: Worker.")


def test_a_demo_from_before_there_were_reviewers_still_prints_its_logins(settings, tmp_path):
    settings.PARTKEEP_HOME = tmp_path
    saved = {login.email: "secret" for login in demo.LOGINS if login.role != "reviewer"}
    (tmp_path / "demo-passwords.json").write_text(json.dumps(saved))
    assert demo.describe_logins().count("secret") == len(demo.LOGINS) - 1
