"""From training a model to an annotator's first look at its pre-labels."""

import re

from playwright.sync_api import expect

from tests.browser.bench import Bench, push
from tests.browser.test_accessibility import AXE, violations
from tests.browser.test_suggestions import submitted
from tests.support.clients import Api, access_token
from tests.support.factories import sample
from tests.support.installation import Mds


def test_a_model_of_blocks_only_suggests_labels_for_a_real_part(visit, server, team, cad, tmp_path):
    engineer, annotator = team.member("engineer"), team.member("annotator")
    mds = Mds(tmp_path, MDS_URL=server.url, MDS_TOKEN=access_token(engineer))
    blocks = {f"block-{seed}": sample(seed) for seed in range(24)}
    steps = {name: each.step for name, each in blocks.items()}
    push(team, steps, {name: each.labels for name, each in blocks.items()}, approved=True)
    [part] = push(team, {"nist": (cad / "real/nist_ctc_01_asme1_ap242-e1.stp").read_bytes()})
    mds("snapshot", "create", "v1")

    said = mds("train", "--snapshot=v1", "--set=max_iter=20", "--set=generated_parts=0", "--wait")

    for line in ("Guessing by surface type", "Mean IoU: ", "CONFIDENCE", "Too few parts to tell"):
        assert re.search(f"^{line}", said.stdout, re.MULTILINE)
    (page := visit(engineer)).add_init_script(path=AXE)
    page.goto("/models")
    page.get_by_role("link", name="model-1").click()
    expect(page.get_by_role("heading", name="Reliability")).to_be_visible()
    assert violations(page, "model") == []

    said = mds("infer", "--wait")

    [given] = Api(engineer).results(f"/api/parts/{part.pk}/annotations")
    doubted = sum(each < 0.8 for each in given["confidences"].values())
    assert doubted > 0.9 * part.face_count
    assert given["instances"]
    Bench.claim(page := visit(annotator))
    expect(page.locator("#suggestions")).to_contain_text(f"{doubted} chequered faces")
    page.keyboard.press("Shift+Enter")
    page.keyboard.press("Enter")
    page.wait_for_url("**/queue")
    found = submitted(annotator)
    assert (found["labels"], found["instances"]) == (given["labels"], given["instances"])
