"""The whole job on public parts, through nothing but the public interface, with files in S3.

Without the public parts it uses generated ones, and without an S3 server the local folder.
"""

import json

import pytest

from tests.support import main_job, shapes, shared
from tests.support.installation import Installation, Mds
from tests.support.main_job import labels_in
from tests.support.world import PASSWORD

ANNOTATORS = 16


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """With how many parts and labels they are."""
    if (cad := shared.ROOT.parent / "shared/cad").is_dir():
        return main_job.Parts(cad / "mfcad", cad / "mfcad_labels.csv", "mfcad"), (200, 4479)
    made = main_job.generated_parts(tmp_path_factory.mktemp("generated"), 40)
    return made, (40, len(labels_in(made.labels)))


@pytest.fixture(scope="module")
def team(migrated_home, parts, request):
    try:
        bucket = request.getfixturevalue("s3").environment
    except pytest.skip.Exception:
        bucket = {}
    site = Installation(migrated_home(), **bucket)
    with site.serving():
        for name, role in {"admin": "workspace_admin", "engineer": "ml_engineer"}.items():
            email = f"{name}@example.com"
            site.manage("onboard", email, "--role", role, "--password-stdin", stdin=PASSWORD)
        admin, engineer = (
            site.sign_in(f"{n}@example.com", PASSWORD) for n in ("admin", "engineer")
        )
        annotators = [
            site.invite(admin, f"a{n}@example.com", "annotator") for n in range(ANNOTATORS)
        ]
        project = {"slug": "mfcad", "name": "MFCAD", "label_set": parts[0].label_set}
        assert admin.post("/api/projects", json=project).status_code == 201

        mds = Mds(site.home / "user")
        mds("init", "--url", site.url)
        mds("login", "--email", "Engineer@example.com", "--password-stdin", stdin=PASSWORD)
        yield site, mds, admin, engineer, annotators


def test_push_label_review_snapshot_and_pull(parts, team, tmp_path):
    site, mds, _, engineer, annotators = team
    given, counts = parts

    assert main_job.run(given, mds, engineer, annotators, tmp_path) == counts

    assert (site.home / "files").exists() == ("R2_BUCKET" not in site.environment)
    assert "Traceback" not in site.log.read_text()


def test_a_model_trained_on_150_parts_labels_the_other_50_however_they_lie(cad, team, tmp_path):
    """MFCAD's faces keep their order when a part is written again, so its labels still fit."""
    _, mds, admin, engineer, _ = team
    admin.post("/api/projects", json={"slug": "learn", "name": "Learn", "label_set": "mfcad"})
    files, labels = sorted((cad / "mfcad").glob("*.step")), cad / "mfcad_labels.csv"
    held_out, here = files[3::4], "--project=learn"
    for seed, path in enumerate(held_out):
        (tmp_path / path.name).write_bytes(shapes.turned_and_moved(path.read_bytes(), seed))
    approved = ("--labels", labels, "--approved", "--wait", here)
    mds("push", *held_out, "--split=test", *approved)
    mds("push", *sorted(set(files) - set(held_out)), "--split=train", *approved)
    mds("snapshot", "create", "v1", here)

    metrics = json.loads(mds("train", "--snapshot=v1", "--wait", "--json", here).stdout)["metrics"]

    assert (metrics["train_parts"], metrics["held_out_parts"]) == (150, 50)
    assert metrics["accuracy"] >= 0.99

    mds("push", tmp_path, "--replace", "--wait", here)
    said = mds("infer", "--annotation-status=pre-labeled", "--wait", here).stdout
    assert said == "Ran model-1 on 50 parts: 50 pre-labelled.\n"
    truth, waiting = labels_in(labels), "/api/parts?project=learn&annotation_status=pre-labeled"
    right = []
    for part in engineer.get(waiting).json()["results"]:
        newest = engineer.get(f"/api/parts/{part['id']}/annotations").json()["results"][0]
        right += [truth[part["part_id"], face] == name for face, name in newest["labels"].items()]
    assert len(right) == metrics["faces"]
    assert sum(right) / len(right) >= 0.95
