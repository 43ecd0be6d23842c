from playwright.sync_api import expect

from accounts.rls import service_access
from datasets.models import Part
from tests.support import shapes
from tests.support.clients import Api
from tests.support.installation import wait_until


def test_the_parts_page_replaces_a_file_with_or_without_its_labels(team, visit):
    engineer, plate = team.member("engineer"), shapes.plate()
    labels = {"plate": ["stock"] * 15}
    Api(engineer).push(team.project, {"plate": plate}, labels, approved=True)

    def status_when_read():
        with service_access():
            read = Part.objects.filter(project=team.project, processing=False)
            return read.values_list("status", flat=True).first()

    def choose(option, content, summary):
        page.get_by_label("If a part of the same name").select_option(option)
        file = {"name": "plate.step", "mimeType": "text/plain", "buffer": content}
        page.locator("#files").set_input_files(file)
        expect(page.locator("#upload-summary")).to_have_text(summary)
        return wait_until(status_when_read, "the worker")

    assert wait_until(status_when_read, "the worker") == "approved"
    page = visit(engineer)
    page.goto("/parts")
    refused, replaced = (
        "0 added, 0 already here, 1 refused.",
        "0 added, 0 already here, 0 refused. 1 replaced.",
    )
    assert choose("", shapes.in_halves(plate), refused) == "approved"
    assert choose("keep", shapes.in_halves(plate), replaced) == "approved"
    assert choose("drop", plate, f"{replaced} That dropped 1 approval.") == "pre-labeled"
