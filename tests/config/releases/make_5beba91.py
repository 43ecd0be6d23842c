"""Made `5beba91.tar.gz` and `5beba91.json`. It runs in a checkout of that commit:

    DJANGO_SETTINGS_MODULE=tests.settings PYTHONPATH=.:cli python make_5beba91.py FOLDER

The JSON file has what that release answered about the work, for the upgrade tests to compare.
"""

import json
import sys
import tarfile
import tempfile
from datetime import timedelta
from pathlib import Path

import django

django.setup()

from django.conf import settings  # noqa: E402
from django.core.management import call_command  # noqa: E402

from accounts.rls import call, service_access  # noqa: E402
from config.backups import writing  # noqa: E402
from datasets.models import Part, StandIn  # noqa: E402
from tests.access.routes import Scene  # noqa: E402
from tests.support import factories as make  # noqa: E402
from tests.support.clients import Api, by_face, ok, run_jobs  # noqa: E402
from tests.support.world import Team, World  # noqa: E402

RIGHT, ONE_WRONG = by_face(["stock", "hole", "slot"]), by_face(["stock", "hole", "hole"])


class Workshop:
    """A tenant in which every step was taken through the API, with a project for each story."""

    def __init__(self):
        self.team = Team()
        self.people = {name: self.team.member(name) for name in ("admin", "engineer")}
        self.admin, self.engineer = (Api(user) for user in self.people.values())
        self.parts = {}

    def person(self, name, role="annotator"):
        self.people[name] = self.team.member(role)
        return Api(self.people[name])

    def project(self, slug, waiting, **checks):
        project = make.Project(workspace=self.team.workspace, slug=slug, **checks)
        make.Part.create_batch(waiting, project=project)
        return project

    def label(self, api, slug, labels=RIGHT):
        part = ok(api.post("/functions/v1/claim-next-part", {"project": slug}))["id"]
        ok(api.post(f"/api/parts/{part}/submit", {"labels": labels}))
        return part

    def decide(self, part, decision="approve", **more):
        body = {"decision": decision, "comment": "Seen.", **more}
        ok(self.engineer.post(f"/api/parts/{part}/review", body))

    def give(self, name, *roles):
        for role in roles:
            ok(self.admin.put(f"/api/users/{self.people[name].pk}/role", {"role": role}))

    def plain(self, first, second):
        project = self.project("plain", 6)
        self.decide(self.label(first, "plain"))
        self.decide(self.label(second, "plain", ONE_WRONG), labels=RIGHT)
        claimed = ok(first.post("/functions/v1/claim-next-part", {"project": "plain"}))["id"]
        ok(first.post(f"/api/parts/{claimed}/release", {"reason": "Not mine."}), 204)
        self.label(second, "plain")
        ok(self.admin.patch(f"/api/projects/{project.slug}", {"review_mode": "none"}))
        self.label(first, "plain")

    def reworked(self, first):
        self.project("reworked", 3)
        self.parts["thrice"] = thrice = self.label(first, "reworked")
        self.decide(thrice)
        for labels in (ONE_WRONG, RIGHT):
            body = {"annotator": self.people["first"].pk}
            ok(self.engineer.put(f"/api/parts/{thrice}/assignment", body))
            self.decide(self.label(first, "reworked", labels))
        self.decide(self.label(first, "reworked", ONE_WRONG), "reject")
        self.decide(deleted := self.label(first, "reworked"))
        ok(self.engineer.delete(f"/api/parts/{deleted}"), 204)
        self.parts["withdrawn"] = withdrawn = self.label(first, "reworked")
        ok(first.post(f"/api/parts/{withdrawn}/withdraw"))
        self.label(first, "reworked", ONE_WRONG)
        ok(first.post(f"/api/parts/{withdrawn}/withdraw"))

    def merged(self, second):
        project = self.project("merged", 2)
        for _ in range(2):
            self.decide(self.label(second, "merged"))
        merge = {"source": "slot", "into": "hole"}
        ok(self.admin.post(f"/api/label-sets/{project.label_set_id}/merge", merge))

    def checked(self, first, second):
        project = self.project("checked", 0, gold_percent=100)
        self.parts["gold"] = str(make.approved(project).pk)
        make.Part.create_batch(2, project=project)
        for _ in range(2):
            self.label(second, "checked")
        self.label(second, "checked", ONE_WRONG)
        checks = {"gold_percent": 0, "overlap_percent": 100}
        ok(self.admin.patch("/api/projects/checked", checks))
        make.Part.create_batch(2, project=project)
        self.label(second, "checked")
        self.label(first, "checked", ONE_WRONG)
        self.parts["awaits_opinion"] = self.label(second, "checked")
        call("settle_stand_ins", timedelta(0))
        assert StandIn.objects.filter(workspace=self.team.workspace).count() == 3

    def knowing(self):
        """People who could, or could not, read the gold part's labels."""
        gold = self.parts["gold"]
        ok(self.person("renamed").put("/user/profile", {"name": "viewer"}))
        ok(Api(self.people["renamed"]).put("/user/profile", {"name": "Rene"}))
        self.person("stranger")
        self.person("was_viewer", "viewer")
        self.give("was_viewer", "annotator")
        self.person("is_viewer", "viewer")
        self.person("had_share")
        share = {"email": self.people["had_share"].email, "level": "viewer"}
        made = ok(self.admin.post(f"/api/parts/{gold}/shares", share))
        ok(self.admin.delete(f"/api/shares/{made['id']}"), 204)
        self.person("had_view", "guest")
        view = make.SavedView(project=Part.objects.get(pk=gold).project)
        invitation = {"email": self.people["had_view"].email, "role": "guest", "viewId": view.pk}
        assert self.admin.post("/api/auth/invite", invitation).status_code < 300
        body = {"role": "annotator", "workspace": "main"}
        ok(self.admin.put(f"/api/users/{self.people['had_view'].pk}/role", body))
        self.parts["was_public"] = public = str(make.approved(self.project("public", 0)).pk)
        for visibility in ("public", "private"):
            ok(self.admin.patch(f"/api/parts/{public}", {"visibility": visibility}))

    def frozen(self):
        samples = {f"block-{seed}": make.sample(seed) for seed in (1, 2)}
        files = {name: sample.step for name, sample in samples.items()}
        labels = {name: sample.labels for name, sample in samples.items()}
        self.engineer.push(self.team.project, files, labels, approved=True)
        run_jobs()
        route = f"/api/projects/{self.team.project.slug}/snapshots"
        return ok(self.engineer.post(route, {"name": "v1"}), 201)["digest"]

    def answers(self):
        first, second = self.person("first"), self.person("second")
        self.plain(first, second), self.merged(second), self.checked(first, second)
        self.reworked(first), self.knowing()
        digest = self.frozen()
        slugs = ["plain", "reworked", "merged", "checked", self.team.project.slug]
        return {
            "people": {name: user.email for name, user in self.people.items()},
            "parts": self.parts,
            "snapshot": {"project": self.team.project.slug, "digest": digest},
            "work": self.engineer.results("/api/reports/work"),
            "statistics": {
                slug: ok(self.engineer.get(f"/api/projects/{slug}/statistics")) for slug in slugs
            },
        }


def main(folder):
    settings.ALLOWED_HOSTS.append("testserver")
    call_command("migrate", verbosity=0)
    with service_access():
        Scene(World())
        answers = Workshop().answers()
    (folder / "5beba91.json").write_text(json.dumps(answers, separators=(",", ":")) + "\n")
    with tempfile.TemporaryDirectory() as name:
        writing.write(backup := Path(name, "backup"))
        with tarfile.open(folder / "5beba91.tar.gz", "w:gz") as archive:
            for path in sorted(backup.iterdir()):
                archive.add(path, path.name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
