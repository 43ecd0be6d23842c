"""Small files that are uploaded as one."""

from hashlib import sha256

import pytest

from datasets.files import staging
from datasets.files.bundles import Bundle
from datasets.models import Blob
from tests.faults.test_stores import disk_full
from tests.support.clients import Api, ok, refused, transfer

FILES = {"a": b"first", "empty": b"", "b": b"the second" * 20, "twin": b"first", "c": b"third"}
END_TO_END = b"first" + b"the second" * 20 + b"third"


def described(files):
    return [
        {"part_id": name, "sha256": sha256(content).hexdigest(), "size": len(content)}
        for name, content in files.items()
    ]


def offered(api, project, files=FILES):
    body = {"files": described(files)}
    return ok(api.post(f"/api/projects/{project.slug}/uploads", body))["bundle"]


def add(api, project, hashes, files=FILES):
    body = {"files": described(files), "bundle": hashes}
    return api.post(f"/api/projects/{project.slug}/parts", body)


def problems(response):
    return {each["part_id"]: each["message"] for each in ok(response)["results"] if not each["id"]}


def test_each_file_of_a_bundle_is_stored_by_itself(
    engineer, project, django_capture_on_commit_callbacks
):
    bundle = offered(engineer, project)
    assert transfer("PUT", bundle["url"], END_TO_END).status_code == 200

    # The second time, as after an answer that was lost, the bundle has gone.
    for _ in range(2):
        with django_capture_on_commit_callbacks(execute=True):
            assert problems(add(engineer, project, bundle["sha256"])) == {}
        assert staging.uploads_that_may_hold(project.workspace, []) == []

    for name, content in FILES.items():
        url = ok(engineer.get("/functions/v1/dataset-url", part_id=name))["url"]
        assert transfer("GET", url).getvalue() == content


def test_a_bundle_leaves_out_what_is_stored_refused_or_large(engineer, project):
    engineer.push(project, {"stored": b"stored"})
    files = {"again": b"stored", "a/b": b"refused", "large": bytes(2**19 + 1), "a": b"first"}
    assert offered(engineer, project, files) is None

    bundle = offered(engineer, project, {**files, "c": b"third"})
    assert bundle["sha256"] == [sha256(each).hexdigest() for each in (b"first", b"third")]
    assert transfer("PUT", bundle["url"], b"firstthird!").status_code == 403


def test_a_bundle_is_no_larger_than_a_file_may_be(settings):
    assert Bundle.of_small_files(dict.fromkeys(map(str, range(40)), 2**19)).size == 2**24
    settings.MAX_FILE_BYTES = 10
    assert list(Bundle.of_small_files({"a": 6, "b": 6, "c": 4}).sizes) == ["a", "c"]


def test_wrong_bytes_in_a_bundle_cost_only_their_own_file(engineer, project):
    bundle = offered(engineer, project)
    transfer("PUT", bundle["url"], END_TO_END.replace(b"third", b"THIRD"))

    [(name, message)] = problems(add(engineer, project, bundle["sha256"])).items()

    assert (name, "do not match" in message) == ("c", True)
    assert Blob.objects.filter(workspace=project.workspace).count() == 3


def test_nobody_can_claim_a_bundle_that_was_uploaded_by_another_or_elsewhere(
    world, engineer, project
):
    bundle = offered(engineer, project)
    transfer("PUT", bundle["url"], END_TO_END)
    for api, target in [
        (Api(world.admin), project),
        (engineer, world.lab_project),
        (Api(world.outsider), world.other_project),
    ]:
        missing = dict.fromkeys(FILES, "The file has not been uploaded.")
        assert problems(add(api, target, bundle["sha256"])) == missing


@pytest.mark.parametrize("extra", ["0" * 64, "../other", sha256(b"first").hexdigest()])
def test_a_list_that_was_not_offered_is_refused(engineer, project, extra):
    hashes = [*offered(engineer, project)["sha256"], extra]
    assert "the first step" in refused(add(engineer, project, hashes), 400)


def test_a_full_disk_is_named_and_the_bundle_can_be_used_afterwards(engineer, project):
    bundle = offered(engineer, project)
    transfer("PUT", bundle["url"], END_TO_END)
    with disk_full():
        response = add(engineer, project, bundle["sha256"])
    assert "could not be read: File too large" in refused(response, 503)
    assert problems(add(engineer, project, bundle["sha256"])) == {}
