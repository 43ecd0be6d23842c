"""Pictures in guidelines, examples of classes, drawings, and what a protected project shows."""

import io

import pytest
from PIL import Image

from datasets.models import Blob, Part, StandIn
from tests.endings.steps import work
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused, run_jobs

PDF = b"%PDF-1.4\n%%EOF\n"


def configure(world, **changes):
    ok(Api(world.admin).patch(f"/api/projects/{world.project.slug}", changes))


def test_a_protected_project_hides_tolerances_and_drawings_until_it_shows_them(world):
    part, annotator = make.Part(project=world.project), Api(world.annotator)
    pmi = [{"kind": "datum", "type": "datum", "text": "A", "value": None, "faces": [0]}]
    faces = [{"colour": "#ff0000"}] * 3
    Blob.objects.filter(pk=part.blob_id).update(structure={"pmi": pmi}, faces=faces)
    ok(Api(world.engineer).put(drawing := f"/api/parts/{part.pk}/drawing", PDF), 204)
    assert annotator.get(drawing).status_code in {403, 404}
    annotator.claim()

    def seen():
        found = ok(annotator.get(f"/api/parts/{part.pk}/geometry"))
        return found["pmi"], found["faces"][0]["colour"], annotator.get(drawing).content == PDF

    assert seen() == (pmi, "#ff0000", True)
    configure(world, annotators_get="mesh")
    assert seen() == ([], None, False)
    configure(world, shows_tolerances=True, shows_drawings=True)
    assert seen() == (pmi, None, True)
    assert part.name not in annotator.get(drawing)["Content-Disposition"]


def test_a_second_annotator_gets_the_originals_drawing(world):
    configure(world, overlap_percent=100)
    route = f"/api/parts/{make.Part(project=world.project).pk}"
    for content, cause in [(b"<html>", "not a PDF"), (PDF[:9], "cut off")]:
        assert cause in refused(Api(world.engineer).put(f"{route}/drawing", content), 400)
    ok(Api(world.engineer).put(f"{route}/drawing", PDF), 204)
    Api(world.annotator).claim()
    ok(Api(world.annotator).post(f"{route}/submit", {"labels": by_face(["stock"] * 3)}))
    second = Api(world.member("annotator"))
    assert second.get(f"/api/parts/{second.claim()['id']}/drawing").content == PDF


def test_a_projects_page_replaces_the_default_and_shows_only_its_own_pictures(world):
    admin, body = Api(world.admin), "![far](https://example.com/a.png) ![a <b>](bore.png)"
    ok(admin.post("/api/guidelines", {"title": "Holes", "body": "The default."}), 201)
    own = {"title": "Holes", "body": body, "project": world.project.slug}
    page = f"/api/guidelines/{ok(admin.post('/api/guidelines', own), 201)['id']}"
    Image.new("RGB", (8, 8)).save(png := io.BytesIO(), "PNG")
    html = ok(admin.put(f"{page}/pictures/bore.png", png.getvalue()))["html"]
    assert (html.count("<img"), "example.com" in html, "<b>" in html) == (1, False, False)

    visitor, url = browser(world.annotator), html.split('"')[1]
    shown = visitor.get(f"/queue/{make.claimed(world.project, world.annotator).pk}").text
    assert (url in shown, "The default." in shown) == (True, False)
    assert visitor.get(url)["Content-Type"] == "image/jpeg"
    other = make.Part(project=make.Project(workspace=world.workspace))
    assert "The default." in browser(world.engineer).get(other.get_absolute_url()).text
    ok(admin.put(page, {"title": "Holes", "body": "No picture."}))
    assert visitor.get(url).status_code in {403, 404}


@pytest.mark.parametrize("is_example", [False, True])
def test_annotators_see_an_example_and_its_part_is_no_gold(world, is_example):
    engineer, labels = Api(world.engineer), ["hole"] + ["stock"] * (len(make.sample(0).labels) - 1)
    engineer.push(world.project, {"a": make.sample(0).step}, {"a": labels}, approved=True)
    run_jobs()
    part = Part.objects.get(project=world.project, name="a")
    path = f"/api/parts/{part.pk}/examples"
    assert "Choose some faces" in refused(engineer.post(path, {"class_name": "slot"}), 400)
    if is_example:
        assert ok(engineer.post(path, {"class_name": "hole"}), 201)["faces"] == [0]
    configure(world, gold_percent=100)
    make.Part.create_batch(2, project=world.project)
    page = browser(world.annotator).get(f"/queue/{Api(world.annotator).claim()['id']}")
    assert ("An example of hole" in page.text) == is_example
    assert StandIn.objects.filter(original=part).exists() != is_example


def test_offboarding_and_an_erasure_name_whoever_opened_a_drawing(world):
    part, admin = make.Part(project=world.project), Api(world.admin)
    ok(Api(world.engineer).put(drawing := f"/api/parts/{part.pk}/drawing", PDF), 204)
    assert Api(world.viewer).get(drawing).content == PDF

    assert part.name in admin.get(f"/api/users/{world.viewer.pk}/offboarding").text
    chosen = {"project": world.project.slug, "part_ids": [part.name]}
    assert admin.post("/api/erasures", chosen).status_code < 300
    work("run_erasure")
    [erasure] = admin.results("/api/erasures")
    assert '"got":"drawing"' in admin.get(f"/api/erasures/{erasure['id']}").text
