"""A site whose files are in the S3 server, on another origin."""

import json
import sys
import time
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.browser.bench import Bench
from tests.browser.test_parts_page import DROP
from tests.support.factories import sample
from tests.support.fake_auth import LEGACY, SECRET
from tests.support.fake_cloudflare import FakeCloudflare
from tests.support.installation import Installation, Mds, run
from tests.support.s3 import KEYS
from tests.support.world import PASSWORD

ADMIN = SimpleNamespace(email="admin@example.com")


@pytest.fixture(scope="module")
def site(migrated_home, s3):
    s3.store().client.create_bucket(Bucket="pages")
    with FakeCloudflare() as cloudflare:
        environment = {**s3.environment, **cloudflare.environment, "R2_BUCKET": "pages"}
        with Installation(migrated_home(), **environment).serving("--web=1") as running:
            running.manage("set_bucket_cors")
            running.manage(
                "onboard", ADMIN.email, "--role=workspace_admin", "--password-stdin", stdin=PASSWORD
            )
            running.admin = running.sign_in(ADMIN.email, PASSWORD)
            running.admin.post(
                "/api/projects", json={"slug": "p", "name": "P", "label_set": "mfcad++"}
            )
            yield running


@pytest.fixture
def read_key(site):
    return site.admin.post("/api/api-keys", json={"name": "CI", "scopes": ["read"]}).json()["key"]


def test_pages_upload_to_the_bucket_and_the_viewer_renews_an_expired_url(visit, site, s3):
    page = visit(ADMIN, site)
    expect(page.get_by_text("no parts yet")).to_be_visible()
    page.evaluate(DROP, {"dropped.step": sample(1).step.decode()})
    expect(page.locator("tbody img")).to_have_js_property("naturalWidth", 240)

    setting = "/api/settings/files.url_seconds"
    site.admin.put(setting, json={"tier": "tenant", "value": 3}).raise_for_status()
    page.route(
        f"{s3.endpoint}/**/*.mesh?*", lambda route: (time.sleep(4.2), route.continue_()), times=1
    )
    statuses = []
    page.on(
        "response", lambda response: ".mesh?" in response.url and statuses.append(response.status)
    )
    page.get_by_role("link", name="dropped").click()
    Bench(page).expect_label(0, "unlabelled")
    assert statuses == [403, 200]
    site.admin.delete(setting, params={"tier": "tenant"})


def test_an_existing_pipeline_reads_straight_from_the_bucket(site, s3, read_key, tmp_path):
    owner = Mds(tmp_path, MDS_URL=site.url, MDS_TOKEN=site.admin.headers["Authorization"][7:])
    for name in "ab":
        (tmp_path / f"{name}.step").write_bytes(sample(ord(name)).step)
    owner("push", ".", "--wait")
    owner("snapshot", "create", "v003", "--annotation-status", "pre-labeled")
    (tmp_path / "parts.json").write_text('["b"]')

    old_names = {"MDS_SUPABASE_URL": site.url, "MDS_SUPABASE_SERVICE_ROLE_KEY": read_key}
    bucket = {
        "MDS_R2_ENDPOINT": s3.endpoint,
        "MDS_R2_ACCESS_KEY_ID": "reader",
        "MDS_R2_SECRET_ACCESS_KEY": KEYS["reader"],
    }
    command = "pull --snapshot v003 --part-ids-from parts.json --output assets/parts/".split()
    assert "404" in Mds(tmp_path, **old_names, **bucket, MDS_R2_BUCKET="parts").fails(*command)
    Mds(tmp_path, **old_names, **bucket)(*command)
    assert (tmp_path / "assets/parts/b.step").read_bytes() == sample(ord("b")).step
    assert site.admin.get("/api/audit?action=file.signed").json()["results"] == []

    for service_key in (SECRET, LEGACY["service_role"]):
        pipeline = Mds(tmp_path, **old_names | {"MDS_SUPABASE_SERVICE_ROLE_KEY": service_key})
        assert "Make a key with the `read` scope" in pipeline.fails(*command)


def test_boto3_takes_its_credentials_from_mds(site, read_key, tmp_path):
    (tmp_path / "config").write_text(
        f"[default]\ncredential_process = {sys.executable} -m mds credentials\n"
    )
    mds = Mds(
        tmp_path, MDS_URL=site.url, MDS_API_KEY=read_key, AWS_CONFIG_FILE=str(tmp_path / "config")
    )
    assert mds.environment["AWS_EC2_METADATA_DISABLED"] == "true"
    script = (
        "import boto3, json; found = boto3.Session().get_credentials().get_frozen_credentials()"
    )
    script += "; print(json.dumps(found[:3]))"
    found = json.loads(run([sys.executable, "-c", script], mds.environment).stdout)
    assert found == ["reader", KEYS["reader"], "session"]
