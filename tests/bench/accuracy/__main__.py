"""Prints the figures of `docs/models.md`: `python -m tests.bench.accuracy [TABLE ...]`.

Every part that is scored here comes from a seed that is kept out of tuning.
"""

from functools import cache

from tests.bench.accuracy import labelled, trials
from tests.bench.accuracy.trials import by, heading, row, teach

# Scores vary widely between small projects, so this many are trained, each on parts of its own.
PROJECTS = 20
SMALL = 17
SCORED_EACH = 25
SURE_TARGET = 0.85


@cache
def blocks_model(count):
    return teach(labelled.generated(labelled.unused_seeds(0, count)))


@cache
def other_blocks():
    return labelled.generated(labelled.unused_seeds(250, 100))


def machine_parts(start, count):
    return [labelled.machine_part(seed) for seed in labelled.unused_seeds(start, count)]


def other_machine_parts(count=PROJECTS * SCORED_EACH):
    return machine_parts(PROJECTS * SMALL, count)


@cache
def large_project():
    return by(teach(machine_parts(0, 250), background=()), other_machine_parts())


@cache
def small_projects():
    return [
        by(
            teach(machine_parts(n * SMALL, SMALL), background=()),
            other_machine_parts()[n::PROJECTS],
        )
        for n in range(PROJECTS)
    ]


def machine_part_models():
    return {
        f"{SMALL} machine parts, {PROJECTS} times": [p for each in small_projects() for p in each],
        "250 machine parts": large_project(),
    }


def scores():
    heading(*trials.SCORES)
    for count in (25, 100, 250):
        trials.scores(
            f"{count} blocks", "100 other blocks", by(blocks_model(count), other_blocks())
        )
    trials.scores("40 MFCAD++ parts", "100 blocks", by(teach(labelled.mfcadpp()), other_blocks()))
    for title, judged in machine_part_models().items():
        trials.scores(title, f"{len(judged)} other machine parts", judged)
    sure = [s["sure_accuracy"] for s in map(trials.score, small_projects()) if s["sure_faces"]]
    missed = ", ".join(f"{each:.1%}" for each in sorted(sure) if each < SURE_TARGET)
    print(f"\n{len(sure)} of the {PROJECTS} small models are sure of any face.")
    print(f"Under {SURE_TARGET:.0%} right where sure: {missed or 'none'}.")


def saving():
    heading(*trials.SAVING)
    trials.saving("blocks", [labelled.block(n).step for n in labelled.unused_seeds(250, 100)])
    seeds = labelled.unused_seeds(PROJECTS * SMALL, 100)
    trials.saving("machine parts", [labelled.design(n).step for n in seeds])


def novelty():
    heading(*trials.NOVELTY)
    blocks = [part.description for part in other_blocks()]
    machine = [part.description for part in other_machine_parts(100)]
    for title, shown in {"blocks": blocks, "machine parts": machine}.items():
        found = trials.doubted(trials.mfcad_model(), shown, only_curved=True)
        row("150 MFCAD parts, all flat", f"The curved faces of {len(shown)} {title}", found)
    found = trials.doubted(trials.demo_model(), machine, only_curved=False)
    row("The demo's 20 blocks", f"{len(machine)} machine parts", found)


def disputes():
    heading(*trials.DISPUTES)
    trials.disputes("25 blocks", "100 other blocks", by(blocks_model(25), other_blocks()))
    for title, judged in machine_part_models().items():
        trials.disputes(title, f"{len(judged)} other machine parts", judged)


if __name__ == "__main__":
    trials.run(scores, saving, novelty, disputes)
