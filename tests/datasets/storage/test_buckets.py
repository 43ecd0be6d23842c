import json
import stat
from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.utils import timezone

from accounts.models import AuditEvent
from config import checkups
from datasets import storage
from datasets.management.commands import rotate_storage_key
from datasets.storage import probes
from tests.support import factories
from tests.support.clients import Api, ok, refused
from tests.support.fake_cloudflare import FakeCloudflare
from tests.support.s3 import KEYS, Proxy, s3_error

CREDENTIALS = "/api/bucket-credentials"


@pytest.fixture
def cloudflare(s3, settings, tmp_path, db):
    """This process, set up with a bucket and a fake of Cloudflare's API."""
    with FakeCloudflare() as fake:
        for name, value in {
            **s3.environment,
            **fake.environment,
            "PARTKEEP_HOME": tmp_path,
        }.items():
            setattr(settings, name, value)
        storage.store.cache_clear()
        yield fake
    storage.store.cache_clear()


def test_an_engineer_gets_read_only_credentials_for_one_workspace(world, cloudflare):
    engineer = Api(user := world.member("engineer", world.lab))
    made = ok(engineer.post(CREDENTIALS))
    assert cloudflare.requests[0].body == {
        "bucket": "parts",
        "parentAccessKeyId": "writer",
        "permission": "object-read-only",
        "prefixes": [f"{world.tenant.pk}/{world.lab.pk}/"],
        "ttlSeconds": 3600,
    }
    assert factories.Blob(workspace=world.lab).key.startswith(made["prefix"])
    assert made["secret_access_key"] not in str(AuditEvent.objects.values())
    refused(engineer.post(CREDENTIALS, {"workspace": "main"}), 404)
    report = Api(world.admin).put(f"/api/users/{user.pk}/offboarding").text
    assert "Possibly any file of lab" in report
    assert "works until" in report


def test_nobody_below_an_engineer_gets_any(world, cloudflare):
    for name in ("contributor", "operator", "annotator", "viewer", "guest"):
        refused(Api(world.wide[name]).post(CREDENTIALS), 403)
    refused(Api(world.outsider).post(CREDENTIALS, {"workspace": str(world.workspace.pk)}), 404)
    assert cloudflare.requests == []


def test_trouble_with_cloudflare_is_explained(world, cloudflare, settings):
    settings.CLOUDFLARE_API_TOKEN = "wrong"
    assert "403. Authentication error" in refused(Api(world.engineer).post(CREDENTIALS), 503)
    settings.CLOUDFLARE_API_TOKEN = ""
    assert "CLOUDFLARE_API_TOKEN" in refused(Api(world.engineer).post(CREDENTIALS), 409)


def test_the_cors_rule_admits_this_site_and_keeps_other_rules(cloudflare, manage, settings, s3):
    settings.R2_BUCKET = "cors"
    storage.store().client.create_bucket(Bucket="cors")
    origins = ["https://one.example", "https://two.example", "https://one.example"]
    for origin in origins:
        manage("set_bucket_cors", "--origin", f"{origin}/parts")
    assert len(storage.store().client.get_bucket_cors(Bucket="cors")["CORSRules"]) == 2
    allowed = [
        probes.allows_origin(storage.store(), origin)
        for origin in [*origins, "https://three.example"]
    ]
    assert allowed == [True, True, True, False]


def test_the_cors_rules_and_doctor_cover_the_front_ends(cloudflare, manage, settings):
    settings.R2_BUCKET, settings.PARTKEEP_URL = "front-ends", "https://parts.example"
    storage.store().client.create_bucket(Bucket="front-ends")
    manage("set_bucket_cors")
    settings.CORS_ALLOWED_ORIGINS = ["https://app.example"]
    with pytest.raises(checkups.Trouble, match=r"turns away pages at https://app\.example\.$"):
        checkups.cors()
    assert "https://parts.example, https://app.example may" in manage("set_bucket_cors")
    assert "https://parts.example, https://app.example" in checkups.cors()


@pytest.fixture
def proxy(cloudflare, s3, settings):
    with Proxy(s3) as running:
        settings.R2_ENDPOINT = running.endpoint
        yield running


def test_a_store_without_cors_rules_is_named_as_the_cause(proxy, manage):
    def as_minio(sent):
        if sent.method == "OPTIONS":
            return 204, b"", {"Access-Control-Allow-Origin": "https://one.example"}
        if sent.method == "GET":
            return s3_error(404, "NoSuchCORSConfiguration")
        return s3_error(501, "NotImplemented")

    proxy.intercept = as_minio
    printed = manage("set_bucket_cors", "--origin=https://one.example")
    assert "does not implement PutBucketCors" in printed
    assert "already accepts pages at https://one.example" in printed
    with pytest.raises(CommandError, match="does not implement PutBucketCors") as failure:
        manage("set_bucket_cors", "--origin=https://two.example")
    assert "Allow https://two.example in the store's own settings" in str(failure.value)
    assert "--admin-key" not in str(failure.value)


@pytest.mark.parametrize(
    ("key", "secret", "bucket", "advice"),
    [
        ("reader", KEYS["reader"], "parts", "AccessDenied.*--admin-key"),
        ("writer", "wrong", "parts", "SignatureDoesNotMatch. Check the key's id and its secret"),
        ("writer", KEYS["writer"], "mistyped", "NoSuchBucket. Check R2_BUCKET"),
    ],
)
def test_a_refused_cors_rule_gets_advice_that_fits(
    cloudflare, manage, settings, key, secret, bucket, advice
):
    settings.R2_BUCKET = bucket
    with pytest.raises(CommandError, match=advice):
        manage("set_bucket_cors", "--origin=https://one.example", "--admin-key", key, stdin=secret)


def test_a_key_is_rotated_in_two_steps(world, cloudflare, manage, settings, tmp_path, monkeypatch):
    ok(
        Api(world.viewer).get(
            "/functions/v1/dataset-url", part_id=factories.Part(project=world.project).name
        )
    )
    printed, handover = manage("rotate_storage_key"), tmp_path / "new-storage-key.env"
    new = dict(line.split("=") for line in handover.read_text().splitlines()[1:])
    assert stat.S_IMODE(handover.stat().st_mode) == 0o600
    assert "--retire writer" in printed
    assert new["R2_SECRET_ACCESS_KEY"] not in printed
    [policy] = cloudflare.tokens["rotated"]["policies"]
    assert (
        json.dumps(policy["resources"])
        == '{"com.cloudflare.edge.r2.bucket.account_default_parts": "*"}'
    )

    for arguments, cause in [([], "under way"), (["--retire=writer"], "in use here")]:
        with pytest.raises(CommandError, match=cause):
            manage("rotate_storage_key", *arguments)
    for name, value in new.items():
        setattr(settings, name, value)
    storage.store.cache_clear()
    with pytest.raises(CommandError, match="old key works until"):
        manage("rotate_storage_key", "--retire=writer")
    assert set(cloudflare.tokens) == {"writer", "rotated"}

    later = timezone.now() + timedelta(seconds=3601)
    monkeypatch.setattr(timezone, "now", lambda: later)
    manage("rotate_storage_key", "--retire=writer")
    assert (set(cloudflare.tokens), handover.exists()) == ({"rotated"}, False)


def test_a_new_key_that_does_not_work_is_deleted_again(cloudflare, manage, tmp_path, monkeypatch):
    monkeypatch.setattr(rotate_storage_key, "SPREAD_SECONDS", 0)
    cloudflare.next_value = "one that the bucket does not know"
    with pytest.raises(CommandError, match="deleted again"):
        manage("rotate_storage_key")
    assert (set(cloudflare.tokens), list(tmp_path.iterdir())) == ({"writer"}, [])


def test_a_key_that_belongs_to_a_user_is_retired_too(cloudflare, manage):
    cloudflare.user_tokens.add("from-the-dashboard")
    manage("rotate_storage_key", "--retire=from-the-dashboard")
    assert cloudflare.user_tokens == set()
    with pytest.raises(CommandError, match="delete it in the dashboard"):
        manage("rotate_storage_key", "--retire=from-the-dashboard")
