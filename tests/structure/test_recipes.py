"""The recipe for a field on a part, in `docs/architecture.md`, works in a copy of the code."""

import shutil
import sys

from tests.structure.sql import APPS
from tests.support.installation import Installation, run
from tests.support.shared import ROOT

FIELD = """
    mass_kg = models.FloatField("mass in kg", null=True, blank=True)
"""
USE = """
import django
django.setup()
from django.conf import settings
from accounts.rls import service_access
from datasets.models import StandIn
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused
from tests.support.world import Team

settings.ALLOWED_HOSTS.append("testserver")
settings.SECURE_SSL_REDIRECT = False
team = Team()
user = team.member("admin")
with service_access():
    part, copy = make.Part.create_batch(2, project=team.project)
    StandIn.objects.create(workspace=team.workspace, part=copy, original=part, purpose="overlap")
api, pages, path = Api(user), browser(user), f"/parts/{part.pk}"

assert ok(api.patch(f"/api{path}", {"mass_kg": 1.5}))["mass_kg"] == 1.5
assert "mass_kg" in refused(api.patch(f"/api{path}", {"mass_kg": "heavy"}), 400)
assert "<dt>Mass in kg</dt><dd>1.5</dd>" in pages.get(path).text
pages.post(f"{path}/edit", {"mass_kg": "2.5", "initial-mass_kg": "1.5"})
assert [each["mass_kg"] for each in api.results("/api/parts")] == [2.5]
assert ok(api.get(f"/api/parts/{copy.pk}"))["mass_kg"] == 2.5
assert api.results("/api/audit", action="part.edited")[0]["details"]["new"]["mass_kg"] == 2.5
assert 'name="mass_kg"' in pages.get(f"/admin/datasets/part/{part.pk}/change/").text
schemas = pages.get("/api/schema").json()["components"]["schemas"]
assert "mass_kg" in schemas["PartOut"]["properties"]
print("It works.")
"""


def test_a_field_on_a_part_takes_one_edit(tmp_path, migrated_home):
    for name in [*APPS, "config"]:
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("static", "templates", "tests"):
        (tmp_path / name).symlink_to(ROOT / name)
    shutil.copy(ROOT / "manage.py", tmp_path)
    models = tmp_path / "datasets/models/parts.py"
    models.write_text(models.read_text().replace("\n    source = ", f"{FIELD}    source = ", 1))
    program = sys.executable, tmp_path / "manage.py"
    site = Installation(migrated_home(), program, PYTHONPATH=str(tmp_path))

    for command in ("makemigrations", "migrate", "check_rls"):
        site.manage(command)

    environment = site.environment | {"DJANGO_SETTINGS_MODULE": "config.settings"}
    assert run([sys.executable, "-c", USE], environment, cwd=tmp_path).stdout == "It works.\n"
