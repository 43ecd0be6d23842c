"""Driving the workbench, and working out independently what is where on its canvas."""

import numpy as np
from playwright.sync_api import expect

from accounts.rls import service_access
from datasets.geometry.mesh import Mesh
from datasets.models import Part
from datasets.storage import store
from tests.support.clients import Api
from tests.support.installation import wait_until


def push(team, files, labels=None, **options):
    """Pushes parts, and waits for the server's worker to read them."""
    results = Api(team.member("engineer")).push(team.project, files, labels, **options)

    def read():
        with service_access():
            rows = Part.objects.filter(pk__in=[r["id"] for r in results.values()])
            parts = list(rows.select_related("blob").order_by("id"))
        return not any(part.processing for part in parts) and parts

    return wait_until(read, "the worker")


class Bench:
    def __init__(self, page):
        self.page = page
        self.wait()

    @classmethod
    def claim(cls, page):
        page.get_by_role("button", name="Next part").click()
        return cls(page)

    def wait(self):
        self.page.wait_for_selector("#stage[data-ready]")

    def reload(self):
        self.page.reload()
        self.wait()

    def look(self):
        """Ends the second in which a part that Enter has opened ignores Enter."""
        self.wait()
        self.page.keyboard.press("Shift")

    def row(self, face):
        return self.page.locator(f"#face-{face}")

    def group(self, title):
        return self.page.locator(".group").filter(has=self.page.get_by_text(title, exact=True))

    def expect_groups(self, *titles):
        expect(self.page.locator(".group .grow")).to_have_text(list(titles))

    def choose(self, name):
        """Presses one of the buttons that group or filter the side list."""
        self.page.locator(".choices").get_by_role("button", name=name).click()

    def label(self, face, name):
        self.row(face).click()
        self.page.locator("#classes").get_by_text(name, exact=True).click()

    def expect_label(self, face, name):
        expect(self.row(face).locator(".grow")).to_have_text(name)

    def expect_saved(self, text="Saved"):
        expect(self.page.locator("#save-state")).to_have_text(text)

    def selected(self):
        rows = self.page.locator(".face[aria-selected=true]")
        return sorted(rows.evaluate_all("rows => rows.map(row => Number(row.dataset.face))"))

    def spots(self, part):
        """For each face in view, a point of the window that is on it, found by casting rays."""
        with store().open(part.blob.mesh_key) as file:
            mesh = Mesh.decode(file.read())
        eye = np.array(self.page.locator("canvas").get_attribute("data-home").split(","), float)
        towards = eye / np.linalg.norm(eye)
        right = np.cross([0, 0, 1], towards)
        right /= np.linalg.norm(right)
        view = mesh.points @ np.array([right, np.cross(towards, right), towards]).T
        box = self.page.locator("canvas").bounding_box()
        scale = min(box["width"], box["height"]) / (2.1 * np.linalg.norm(mesh.points, axis=1).max())
        corners = view[mesh.triangles] * scale
        middle = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
        spots = {}
        for centre, face in zip(corners.mean(axis=1)[:, :2], mesh.faces, strict=True):
            around = [centre + step for step in ((3, 0), (-3, 0), (0, 3), (0, -3))]
            if face not in spots and all(
                _face_at(corners, mesh, point) == face for point in around
            ):
                spots[int(face)] = tuple(map(float, middle + centre * [1, -1]))
        return spots


def _face_at(corners, mesh, point):
    a, b = corners[:, [1, 2, 0], :2] - point, corners[:, [2, 0, 1], :2] - point
    weights = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    hits = np.flatnonzero((weights > 0).all(axis=1))
    if not len(hits):
        return None
    depths = (weights[hits] * corners[hits, :, 2]).sum(axis=1) / weights[hits].sum(axis=1)
    return mesh.faces[hits[depths.argmax()]]
