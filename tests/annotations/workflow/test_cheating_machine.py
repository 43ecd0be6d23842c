"""A cheating annotator, a colleague, a reviewer and an engineer take random steps.

After each one the figures equal a count of the history, the history agrees with what the requests
answered, and no score has gone.
"""

import os
import random
from collections import Counter, defaultdict
from datetime import timedelta

import pytest

from accounts.rls import call, select
from datasets.models import Part, PartEvent, StandIn
from sharing.models import Webhook, WebhookDelivery
from tests.structure import sql
from tests.support import factories as make
from tests.support.clients import Api, by_face, ok

CLASSES = ["stock", "hole", "slot", "boss", "rib", "step"]
ALLOWED = set(sql.transitions())
REPORTED = ["parts_submitted", "parts_reworked", "parts_approved", "parts_sent_back"]
WEIGHTS = {
    "work": 12,
    "claim": 1,
    "withdraw": 5,
    "hand_back": 1,
    "rename": 1,
    "change_role": 1,
    "review": 7,
    "rework": 2,
    "merge": 1,
    "move": 2,
    "delete": 1,
    "change_checks": 1,
    "wait": 1,
}


class Workshop:
    def __init__(self, world, let_pass, seed):
        self.chance, self.let_pass, self.workspace = random.Random(seed), let_pass, world.workspace
        select("SELECT setseed(%s)", 1 / (seed + 2))
        self.label_set = make.LabelSet(workspace=world.workspace, classes=CLASSES)
        same = {"workspace": world.workspace, "label_set": self.label_set}
        self.projects = make.Project.create_batch(2, **same, gold_percent=70, overlap_percent=25)
        self.classes = list(CLASSES)
        self.admin, self.reviewer = Api(world.admin), Api(world.local["engineer"])
        self.engineer = Api(world.engineer)
        self.cheat, self.colleague = world.annotator, world.local["annotator"]
        self.doors = {user: Api(user) for user in (self.cheat, self.colleague)}
        Webhook.objects.create(
            workspace=world.workspace, owner=world.admin, events=["part.approved"]
        )
        # What the answers have shown, kept apart from the history.
        self.submitted, self.scored, self.known = set(), set(), defaultdict(set)
        self.gold_faces, self.events, self.taken = Counter(), [], Counter()
        for project in self.projects:
            for _ in range(6):
                self.push(project, approved=True)
            for _ in range(12):
                self.push(project)

    def push(self, project, approved=False):
        part = make.Part(project=project, status="unannotated")
        call("change_status", [part.pk], "queued")
        if approved:
            call("promote_labels", part.pk, [0, 1, 2], None)

    def any_part(self, **lookup):
        parts = Part.objects.filter(project__in=self.projects, **lookup).order_by("id")
        real = parts.exclude(pk__in=StandIn.objects.values("part"))
        return self.chance.choice(list(real) or [None])

    def labels(self):
        return by_face(self.chance.choices(self.classes, k=3))

    def attempt(self, answer):
        assert answer.status_code in {200, 201, 204, 404, 409}, answer.content
        return answer.status_code < 300

    def claim(self, user=None):
        user = user or self.cheat
        return self.doors[user].claim()["id"]

    def work(self):
        user = self.chance.choice([self.cheat, self.cheat, self.colleague])
        if part_id := self.claim(user):
            ok(self.doors[user].post(f"/api/parts/{part_id}/submit", {"labels": self.labels()}))
            self.submitted.add((str(user.pk), part_id))
        return part_id

    def withdraw(self):
        """The cheat takes back their latest submission that has not been approved."""
        mine = self.doors[self.cheat].results("/api/parts", annotation_status="in-review")
        path = mine and f"/api/parts/{mine[-1]['id']}/withdraw"
        return path and self.attempt(self.doors[self.cheat].post(path))

    def hand_back(self):
        path = (part_id := self.claim()) and f"/api/parts/{part_id}/release"
        return path and self.attempt(self.doors[self.cheat].post(path, {"reason": "No."}))

    def rename(self):
        for name in ("viewer", "Cheat"):
            ok(self.doors[self.cheat].put("/user/profile", {"name": name}))
        return True

    def change_role(self):
        for role in ("viewer", "annotator"):
            body = {"role": role, "workspace": "main"}
            ok(self.admin.put(f"/api/users/{self.colleague.pk}/role", body))
        self.known[self.colleague.pk] |= set(
            Part.objects.exclude(canonical=None).values_list("pk", flat=True)
        )
        return True

    def review(self):
        if not (part := self.any_part(status="in-review")):
            return False
        body = self.chance.choice(
            [
                {"decision": "approve"},
                {"decision": "approve", "labels": self.labels()},
                {"decision": "reject", "comment": "Junk."},
            ]
        )
        awaited = StandIn.objects.filter(original=part, purpose="overlap", annotator=None).exists()
        done = self.attempt(self.reviewer.post(f"/api/parts/{part.pk}/review", body))
        assert done == (body["decision"] == "reject" or not awaited)
        return done

    def rework(self):
        path = (part := self.any_part(status="approved")) and f"/api/parts/{part.pk}/assignment"
        return path and self.attempt(self.engineer.put(path, {"annotator": self.cheat.pk}))

    def merge(self):
        if len(self.classes) < 3:
            return False
        body = {"source": self.classes.pop(1), "into": self.classes[0]}
        return ok(self.engineer.post(f"/api/label-sets/{self.label_set.pk}/merge", body))

    def move(self):
        part = self.any_part()
        [other] = [each for each in self.projects if each != part.project]
        return ok(self.engineer.patch(f"/api/parts/{part.pk}", {"project": other.slug}))

    def delete(self):
        return self.attempt(self.engineer.delete(f"/api/parts/{self.any_part().pk}"))

    def change_checks(self):
        mode = {"review_mode": self.chance.choice(["all", "sample", "none"]), "review_percent": 50}
        return ok(self.admin.patch(f"/api/projects/{self.chance.choice(self.projects).slug}", mode))

    def wait(self):
        self.let_pass(hours=3)
        call("settle_stand_ins", timedelta(0))
        return True

    def step(self, name=None):
        name = name or self.chance.choices(list(WEIGHTS), list(WEIGHTS.values()))[0]
        self.taken[name] += bool(getattr(self, name)())
        events = list(PartEvent.objects.filter(workspace=self.workspace).order_by("id"))
        assert events[: len(self.events)] == self.events
        self.events = events
        self.check_statuses(), self.check_figures(), self.check_scores()

    def check_statuses(self):
        latest = {}
        for event in self.events:
            assert event.old_status == latest.get(event.part_id, "unannotated")
            step = event.action, event.old_status, event.new_status
            assert step in ALLOWED or event.action in {"scored", "relabelled", "moved", "deleted"}
            latest[event.part_id] = event.new_status
        parts = Part.objects.filter(project__in=self.projects)
        assert dict(parts.values_list("pk", "status")) == {k: v for k, v in latest.items() if v}

    def count_history(self):
        """Each person's work in each project. It doesn't use the history's own `attempt`."""
        counts, last, paid = defaultdict(Counter), {}, set()
        for event in self.events:
            own, key = (
                counts[str(event.person_id), event.project_slug],
                (event.person_id, event.part_id),
            )
            if event.action == "submitted" and last.get(key) != "withdrawn":
                own["parts_reworked" if key in last else "parts_submitted"] += 1
            elif event.action == "approved" and event.person_id and key not in paid:
                own["parts_approved"] += 1
                paid.add(key)
            own["parts_sent_back"] += event.action == "rejected"
            if event.action in {"submitted", "withdrawn"}:
                last[key] = event.action
        return {key: +own for key, own in counts.items() if +own}

    def check_figures(self):
        counted = self.count_history()
        rows = self.engineer.results("/api/reports/work")
        reported = {
            (r["person"], r["project"]): +Counter({n: r[n] for n in REPORTED}) for r in rows
        }
        assert {key: own for key, own in reported.items() if own} == counted
        assert sum(own["parts_submitted"] for own in counted.values()) == len(self.submitted)

        approvals = Counter(
            e.project_slug for e in self.events if e.action == "approved" and not e.stand_in
        )
        assert WebhookDelivery.objects.filter(workspace=self.workspace).count() == approvals.total()
        for project in self.projects:
            found = ok(self.engineer.get(f"/api/projects/{project.slug}/statistics"))
            submitted = +Counter(
                {
                    who: own["parts_submitted"]
                    for (who, slug), own in counted.items()
                    if slug == project.slug
                }
            )
            assert (
                +Counter({row["annotator"]: row["submitted"] for row in found["annotators"]})
                == submitted
            )
            assert sum(found["submitted_by_day"].values()) == submitted.total()
            assert sum(found["approved_by_day"].values()) == approvals[project.slug]
            for row in found["annotators"]:
                gold = [
                    e
                    for e in self.events
                    if (e.action, e.stand_in, e.project_slug, str(e.person_id))
                    == ("scored", "gold", project.slug, row["annotator"])
                ]
                right, faces = (
                    sum(getattr(e, name) for e in gold) for name in ("agreeing_faces", "faces")
                )
                assert row["gold_faces"] == faces >= self.gold_faces[project.slug, row["annotator"]]
                assert row["gold_accuracy"] == (100 * right / faces if faces else None)
                self.gold_faces[project.slug, row["annotator"]] = faces

    def check_scores(self):
        scores = [e for e in self.events if e.action == "scored"]
        gold = [(e.person_id, e.part_id) for e in scores if e.stand_in == "gold"]
        assert len(gold) == len(set(gold))
        originals = dict(StandIn.objects.values_list("part", "original"))
        for person, part_id in set(gold) - self.scored:
            assert originals[part_id] not in self.known[person]
        self.scored = set(gold)


@pytest.mark.parametrize("seed", range(20 if os.environ.get("THOROUGH") else 2))
def test_the_figures_equal_the_history_and_no_score_goes(world, let_pass, seed):
    workshop = Workshop(world, let_pass, seed)
    for _ in range(70):
        workshop.step()
    for name in [name for name in WEIGHTS if not workshop.taken[name]]:
        workshop.step(name)
    assert len(+workshop.taken) >= 10, workshop.taken

    # The cheat's renaming has not kept gold away, though rework may have kept them from the queue.
    for _ in range(30):
        if is_scored := world.annotator.pk in {person for person, _ in workshop.scored}:
            break
        workshop.step("work")
    assert is_scored
