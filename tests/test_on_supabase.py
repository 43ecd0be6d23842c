"""One installation on Supabase's roles, a pooler, Auth and a bucket, by its environment alone."""

import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import psycopg
import pytest
from supabase import ClientOptions, create_client

from tests.support.clients import by_face
from tests.support.factories import sample
from tests.support.hosted import HostedDatabase
from tests.support.installation import Installation, Mds, wait_until
from tests.support.supabase.config import PUBLISHABLE, Database
from tests.support.supabase.project import Project, claims_of
from tests.support.world import PASSWORD

TENANTS = ["default", "second"]


@pytest.fixture(scope="module")
def hosted(tmp_path_factory, s3):
    database = HostedDatabase(tmp_path_factory.mktemp("hosted"))
    for_auth = Database(database.server, "postgres", "supabase_auth_admin")
    with Project(for_auth) as auth, database.behind_pooler() as urls:
        environment = {**urls, **auth.environment, **s3.environment, "PARTKEEP_LOG_FORMAT": "json"}
        site = Installation(tmp_path_factory.mktemp("home"), **environment)
        site.manage("migrate")
        site.manage("create_tenant", "second")
        with site.serving():
            yield SimpleNamespace(site=site, auth=auth, database=database)
    database.server.detach()


@pytest.fixture(scope="module")
def admins(hosted):
    def set_up(tenant):
        email = f"admin@{tenant}.example"
        role = ["--role=workspace_admin", f"--tenant={tenant}", "--password-stdin"]
        hosted.site.manage("onboard", email, *role, stdin=PASSWORD)
        admin = hosted.site.sign_in(email, PASSWORD)
        project = {"slug": "blocks", "name": "Blocks", "label_set": "mfcad++"}
        admin.post("/api/projects", json=project).raise_for_status()
        return admin

    return {tenant: set_up(tenant) for tenant in TENANTS}


def test_two_tenants_do_the_main_job_interleaved_on_one_connection(hosted, admins, tmp_path):
    def job(tenant):
        admin, email = admins[tenant], f"annotator@{tenant}.example"
        samples = {f"{tenant}-{n}": sample(n + 10 * TENANTS.index(tenant)) for n in range(6)}
        mds = Mds(
            tmp_path / tenant, MDS_URL=hosted.site.url, MDS_TOKEN=admin.headers["Authorization"][7:]
        )
        for name, made in samples.items():
            (mds.home / f"{name}.step").write_bytes(made.step)
        mds("push", ".", "--wait")

        hosted.site.invite(admin, email, "annotator")
        token = hosted.auth.sign_in(email, PASSWORD)["access_token"]
        options = ClientOptions(headers={"Authorization": f"Bearer {token}"})
        functions, annotator = (
            create_client(hosted.site.url, PUBLISHABLE, options).functions,
            hosted.site.http(token),
        )
        while (claim := functions.invoke("claim-next-part", {"responseType": "json"}))["id"]:
            made, path = samples[claim["part_id"]], f"/api/parts/{claim['id']}"
            signed = functions.invoke(
                f"dataset-url?part_id={claim['part_id']}", {"method": "GET", "responseType": "json"}
            )
            assert httpx.get(signed["url"]).content == made.step
            annotator.post(
                f"{path}/submit", json={"labels": by_face(made.labels)}
            ).raise_for_status()
            admin.post(f"{path}/review", json={"decision": "approve"}).raise_for_status()
            assert {part["part_id"] for part in admin.get("/api/parts").json()["results"]} == set(
                samples
            )

        mds("snapshot", "create", "v1")
        assert "6 downloaded" in mds("pull", "--snapshot", "v1", "--output", "out").stdout
        assert "Intact: 6 parts" in mds("verify", "out").stdout

    for seed in range(16):
        sample(seed)  # The kernel is not for two threads at once.
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(job, TENANTS))
    with hosted.database.as_role("postgres") as db:
        assert db.execute(
            "SELECT count(*) FROM pg_stat_activity WHERE usename = 'app_login'"
        ).fetchone() == (1,)


@pytest.mark.parametrize("role", ["anon", "authenticated"])
def test_the_data_apis_roles_reach_nothing_of_ours(hosted, role):
    reachable = """
        SELECT relname FROM pg_class WHERE relnamespace = 'partkeep'::regnamespace AND relkind = 'r'
          AND has_table_privilege(%(role)s, oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE')
        UNION ALL
        SELECT proname FROM pg_proc WHERE pronamespace = 'partkeep'::regnamespace
          AND has_function_privilege(%(role)s, oid, 'EXECUTE')
        UNION ALL
        SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace
    """
    with hosted.database.as_role("postgres") as db:
        assert db.execute(reachable, {"role": role}).fetchall() == []
    with hosted.database.as_role(role) as db, pytest.raises(psycopg.errors.InsufficientPrivilege):
        db.execute("SELECT FROM partkeep.accounts_user")


def test_check_rls_sees_it_if_they_can(hosted):
    hosted.site.manage("check_rls")
    grants = [
        "SELECT ON partkeep.datasets_part {} anon",
        "EXECUTE ON FUNCTION partkeep.claim_next_part {} authenticated",
        "USAGE ON SCHEMA partkeep {} anon",
        "partkeep_anon {} authenticated",
    ]
    with hosted.database.as_role("admin") as db:
        for grant in grants:
            db.execute("GRANT " + grant.format("TO"))
        found = hosted.site.manage("check_rls", check=False).stdout
        for grant in grants:
            db.execute("REVOKE " + grant.format("FROM"))
    for fault in (
        "anon has SELECT",
        "executed by authenticated",
        "anon can use",
        "authenticated is a member",
    ):
        assert fault in found


def test_the_token_hook_adds_what_sync_writes_and_keeps_every_other_claim(hosted, admins):
    auth, email = hosted.auth, "admin@default.example"
    synced = auth.user(email)["app_metadata"]
    assert synced["role"] == "workspace_admin"
    stale = {"role": "old", "assigned_view_id": "old"}
    auth.update_user(auth.user(email), app_metadata=stale)
    sessions = [auth.sign_in(email, PASSWORD), auth.session(auth.add_user("x@example.com"))]

    def lasting_claims(session):
        claims = claims_of(session)
        # In its first token after a start, the real server hands the hook a list of one.
        assert claims.pop("aud") in ("authenticated", ["authenticated"])
        return {name: value for name, value in claims.items() if name not in {"iat", "exp"}}

    admin, stranger = map(lasting_claims, sessions)
    assert admin["app_metadata"] == synced | stale
    auth.configure(token_hook=True)
    try:
        refreshed = [lasting_claims(auth.refresh(session)) for session in sessions]
        assert refreshed == [admin | {"app_metadata": synced}, stranger]
        session = auth.sign_in(email, PASSWORD)
        assert claims_of(session)["app_metadata"] == synced
        assert hosted.site.http(session["access_token"]).get("/api/me").json()["email"] == email
    finally:
        auth.configure(token_hook=False)
        auth.update_user(auth.user(email), app_metadata=dict.fromkeys(stale) | synced)


def test_doctor_finds_it_well_and_says_how_to_mend_what_is_not(hosted):
    site = hosted.site
    site.manage("set_bucket_cors")
    report = site.manage("doctor").stdout
    assert [line[:4].strip() for line in report.splitlines()[:7]] == ["ok"] * 5 + ["skip", "ok"]
    assert "SUPABASE_SERVICE_KEY" in report
    assert "0 days" in report

    wrong = {"R2_SECRET_ACCESS_KEY": "wrong-secret", "SUPABASE_SERVICE_KEY": "sb_secret_wrong"}
    wrong |= {
        "PARTKEEP_URL": "https://elsewhere.example",
        "PARTKEEP_EMAIL_URL": "smtp://a:hunter2@127.0.0.1:1",
    }
    done = Installation(site.home, **(site.environment | wrong)).manage("doctor", check=False)
    assert (done.returncode, done.stderr.strip()) == (
        1,
        "CommandError: Needs attention: Bucket, CORS, Supabase, Mail.",
    )
    assert "set_bucket_cors" in done.stdout
    assert not any(
        secret in done.stdout for secret in ("wrong-secret", "sb_secret_wrong", "hunter2")
    )


def test_logs_are_json_with_request_ids_and_without_secrets(hosted, admins):
    secret = "pki_" + "0" * 32 + "_" + "ab" * 24
    answer = admins["default"].get(f"/invitation/{secret}")
    lines = wait_until(
        lambda: [
            line
            for line in hosted.site.log.read_text().splitlines()
            if answer.headers["X-Request-ID"] in line
        ],
        "the log",
    )
    entry = json.loads(lines[0])
    assert (entry["message"], entry["status"]) == ("GET /invitation/<str:secret>", 404)
    log = hosted.site.log.read_text()
    assert not any(text in log for text in (secret, PASSWORD, "sb_secret", "eyJ", "Traceback"))
