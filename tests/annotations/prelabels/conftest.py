import pytest

from accounts.rls import service_access
from tests.support.clients import Api, finish_runs, ok
from tests.support.factories import sample
from tests.support.world import ROLES, Team

QUICK = {
    "max_iter": 8,
    "learning_rate": 0.5,
    "min_samples_leaf": 2,
    "trees": 20,
    "generated_parts": 0,
}


class Taught(Team):
    """A team with 24 approved parts, their snapshot `v1`, and `model-1`, which learnt from it."""

    def __init__(self):
        super().__init__()
        self.route = f"/api/projects/{self.project.slug}"
        self.people = {name: self.member(name) for name in ROLES}
        # One transaction, so that no other worker takes the jobs.
        with service_access():
            self.push(range(24), labelled=True, approved=True)
            ok(self.api("engineer").post(f"{self.route}/snapshots", {"name": "v1"}), 201)
            self.model = self.train()
            finish_runs()

    def api(self, name):
        return Api(self.people[name])

    def push(self, seeds, *, labelled=False, **options):
        """The parts' ids."""
        samples = {f"part-{seed}": sample(seed) for seed in seeds}
        files = {name: each.step for name, each in samples.items()}
        labels = {name: each.labels for name, each in samples.items()} if labelled else None
        pushed = self.api("engineer").push(self.project, files, labels, **options)
        finish_runs()
        return [each["id"] for each in pushed.values()]

    def train(self, **body):
        body = {"snapshot": "v1", "parameters": QUICK, **body}
        return ok(self.api("engineer").post(f"{self.route}/trainings", body), 201)

    def training(self, model):
        return ok(self.api("engineer").get(f"{self.route}/models/{model['name']}/training"))

    def infer(self, **body):
        return ok(self.api("operator").post(f"{self.route}/inference-runs", body), 201)

    def progress(self, run):
        return ok(self.api("operator").get(f"/api/inference-runs/{run['id']}/progress"))

    def configure(self, **changes):
        ok(self.api("admin").patch(self.route, changes))

    def part(self, part_id):
        return ok(self.api("engineer").get(f"/api/parts/{part_id}"))

    def versions(self, part_id):
        return self.api("engineer").results(f"/api/parts/{part_id}/annotations")


@pytest.fixture(scope="session")
def saved_taught(database):
    return Taught()


@pytest.fixture
def taught(saved_taught, db):
    return saved_taught
