"""Creates the demo's data by calling the ordinary actions as each demo user.

The exception is the past month of the project `actuator`, which `history` makes up.
"""

import hashlib
import io
import random
from collections.abc import Iterable, Mapping

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.auth import passwords
from accounts.models import User
from accounts.people import onboarding, tenancy
from accounts.rls import acting_as
from annotations.prelabels import training
from annotations.runners import training as training_job
from annotations.workflow import labelling, queue, review
from config import demo
from config.demo import history, shapes
from datasets.catalogue import projects
from datasets.files import staging
from datasets.geometry.samples import Sample, make_sample
from datasets.ingest import processing, pushing
from datasets.models import Part, Project
from datasets.models.projects import AnnotatorsGet, PreLabelling
from datasets.storage import store
from datasets.versioning import snapshots
from datasets.vocabulary import label_sets, tag_definitions, tagging

LABEL_SET = "mfcad++"
MATERIALS = ["aluminium", "brass", "steel"]
SOURCE = "generated"
# The made-up history is credited to these accounts, whose passwords are not kept.
PAST_ANNOTATORS = ["generated-1@demo.example", "generated-2@demo.example"]


def load(system: Actor) -> None:
    """Creates the demo's users, projects and parts. The caller must have service access."""
    if not demo.is_loaded():
        demo.add_people(system)
    saved = demo.saved_passwords()
    people = {each.email: _actor_of(each, system) for each in demo.LOGINS if each.email in saved}
    admin, engineer, annotator = (
        people[f"{name}@demo.example"] for name in ("admin", "engineer", "annotator")
    )
    actuator = _project(admin, "actuator", "Actuator parts", label_sets.MACHINING)
    _add_history(system, engineer, actuator)

    project = _project(admin, "blocks", "Machined blocks")
    samples = {f"block-{number:03}": make_sample(number) for number in range(1, 50)}
    names = list(samples)

    def push(
        chosen: list[str], split: str, *, approved: bool = False, labelled: bool = True
    ) -> None:
        steps = {name: samples[name].step for name in chosen}
        labels = {
            name: samples[name].labels if approved else _with_mistakes(samples[name])
            for name in chosen
            if labelled
        }
        options = pushing.Options(approved=approved, split=split, source=SOURCE)
        parts = _push_all(engineer, project, steps, labels, options)
        with acting_as(engineer):
            for part in parts:
                tagging.put([part], {"material": random.Random(part.name).choice(MATERIALS)})

    push(names[:8] + names[33:45], "train", approved=True)
    push(names[8:10] + names[45:], "test", approved=True)
    with acting_as(engineer):
        first = snapshots.create_snapshot(actor=engineer, project=project, name="v001", filters={})
        quickly = {"max_iter": 20, "generated_parts": 0}
        model = training.start_training(actor=engineer, snapshot=first, parameters=quickly)
    training_job.run(model.pk)
    push(names[10:29], "train")
    # Once a worker runs, the model pre-labels the unlabelled parts below, and any pushed later.
    with acting_as(admin):
        projects.edit_project(actor=admin, project=project, pre_labelling=PreLabelling.MODEL.value)
    push(names[29:33], "val", labelled=False)
    cut_off = make_sample(99).step[:4000]
    _push(engineer, project, "cut-off-in-transfer", cut_off, None, pushing.Options(source=SOURCE))

    done = [_label_next(annotator, samples) for _ in range(9)]
    with acting_as(engineer):
        for part in done[:4]:
            review.decide(actor=engineer, part=part, decision="approve")
        newest = snapshots.create_snapshot(actor=engineer, project=project, name="v002", filters={})
        snapshots.set_pin(actor=engineer, snapshot=newest, name="production")
    with acting_as(annotator):
        queue.claim_next(actor=annotator)
    with acting_as(engineer):
        comment = "Look at the underside once more before you submit."
        review.decide(actor=engineer, part=done[4], decision="reject", comment=comment)

    # The queue hands out the oldest part first, and the walk-through expects a block.
    _push_designs(engineer, actuator, [7], "train")

    neighbour = people["admin@neighbour.example"]
    theirs = _project(neighbour, "fixtures", "Fixtures")
    for number in range(1, 7):
        sample = make_sample(100 + number)
        options = pushing.Options(approved=number <= 3, source=SOURCE)
        _push(neighbour, theirs, f"fixture-{number:03}", sample.step, sample.labels, options)


def _add_history(system: Actor, engineer: Actor, project: Project) -> None:
    annotators = [
        onboarding.onboard(
            actor=system, email=email, role="annotator", password=passwords.generate()
        ).user.pk
        for email in PAST_ANNOTATORS
    ]
    parts = _push_designs(engineer, project, [1], "test")
    parts += _push_designs(engineer, project, range(2, 7), "train")
    assert engineer.user_id
    history.make_up(parts, annotators=annotators, reviewer=engineer.user_id, in_review=2)
    with acting_as(engineer):
        snapshots.create_snapshot(actor=engineer, project=project, name="v001", filters={})


def _push_designs(actor: Actor, project: Project, numbers: Iterable[int], split: str) -> list[Part]:
    """Pushes a part of each design for each number."""
    designs = {f"{design}-{n:02}": design for n in numbers for design in shapes.DESIGNS}
    steps = {name: shapes.make_step(design, name) for name, design in designs.items()}
    return _push_all(actor, project, steps, {}, pushing.Options(split=split, source=SOURCE))


def _actor_of(login: demo.Login, system: Actor) -> Actor:
    user = User.objects.get(email=login.email)
    actor = Actor.load(user.pk, login.tenant, credential=system.credential)
    assert actor
    return actor


def _project(admin: Actor, slug: str, name: str, label_set: str = LABEL_SET) -> Project:
    with acting_as(admin):
        workspace = tenancy.choose_workspace(admin, None, perms.PROJECTS_TEAM_MANAGE)
        tag_definitions.define_tag(
            actor=admin, workspace=workspace, key="material", allowed_values=MATERIALS
        )
        return projects.create_project(
            actor=admin,
            workspace=workspace,
            slug=slug,
            name=name,
            label_set=label_set,
            annotators_get=AnnotatorsGet.MESH,
            shown_to_annotators=["material"],
        )


def _push(
    actor: Actor,
    project: Project,
    name: str,
    step: bytes,
    labels: list[str] | None,
    options: pushing.Options,
) -> None:
    _push_all(actor, project, {name: step}, {name: labels} if labels else {}, options)


def _push_all(
    actor: Actor,
    project: Project,
    steps: Mapping[str, bytes],
    labels: Mapping[str, list[str]],
    options: pushing.Options,
) -> list[Part]:
    """Pushes files by part name, and reads them without waiting for a worker."""
    files = []
    for name, step in steps.items():
        sha256 = hashlib.sha256(step).hexdigest()
        store().write(staging.staging_key(actor, project.workspace_id, sha256), io.BytesIO(step))
        files.append(pushing.File(name, sha256, len(step), _by_face(labels.get(name, [])) or None))
    with acting_as(actor):
        results = pushing.add_parts(actor=actor, project=project, files=files, options=options)
    ids = [result.id for result in results if result.id]
    assert len(ids) == len(files), results
    for failure in processing.process_all(processing.unprocessed(ids)):
        raise failure
    return list(Part.objects.filter(pk__in=ids).order_by("id"))


def _label_next(annotator: Actor, samples: dict[str, Sample]) -> Part:
    with acting_as(annotator):
        claimed = queue.claim_next(actor=annotator)
    assert claimed
    # The annotator knows the part only by its alias.
    part = Part.objects.get(pk=claimed.pk)
    with acting_as(annotator):
        held = find(annotator, Part, pk=part.pk)
        labelling.submit(actor=annotator, part=held, labels=_by_face(samples[part.name].labels))
    return part


def _with_mistakes(sample: Sample) -> list[str]:
    """Pre-labels that need correcting: up to two feature faces are mislabelled as `stock`."""
    labels, chance = list(sample.labels), random.Random(len(sample.step))
    features = [face for face, name in enumerate(labels) if name != "stock"]
    for face in chance.sample(features, chance.randint(0, 2)):
        labels[face] = "stock"
    return labels


def _by_face(labels: Iterable[str]) -> dict[str, str]:
    return {str(face): name for face, name in enumerate(labels)}
