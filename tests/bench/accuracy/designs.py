"""Generates machine parts by modelling operations, which are their faces' labels.

The labels are noisy in the way that designers' are. Most shapes can be made in several ways, and
chance picks one: a hole is cut or sketched, a shaft is revolved or stacked from extrusions, and a
corner is filleted or drawn round. So even a perfect model gets many faces wrong.
"""

import math
import random
from itertools import accumulate, pairwise
from typing import NamedTuple

from datasets.geometry import kernel, tracing
from datasets.geometry.samples import as_step
from tests.bench.accuracy.modelling import Body, X, Y, box, prism, rod, turned


class Design(NamedTuple):
    step: bytes
    labels: list
    reading: kernel.Reading


class Designer(random.Random):
    """One part's dimensions, and the habits of whoever draws it."""

    def __init__(self, seed):
        super().__init__(f"design {seed}")
        self.sketches_holes = self.maybe(0.4)

    def maybe(self, chance=0.5):
        return self.random() < chance

    def size(self, least, most):
        return round(self.uniform(least, most), 1)

    def drill(self, body, places, radius, top, *, can_sketch=True):
        """Upright through holes, which may be counterbored or countersunk at `top`."""
        mouth = self.choice(["plain", "plain", "plain", "counterbore", "countersink"])
        for x, y in places:
            body.cut(rod(x, y, radius, -1, top + 1), sketched=can_sketch and self.sketches_holes)
            if mouth == "counterbore":
                body.cut(rod(x, y, 1.6 * radius, 0.7 * top, top))
        if mouth == "countersink":
            body.break_edges(
                "Chamfer",
                radius / 2,
                lambda x, y, z: (
                    at(z, top) and any(at(math.dist((x, y), p), radius) for p in places)
                ),
            )

    def round_corners(self, body, radius, wanted):
        if self.maybe(0.6):
            drawn = "ExtrudeSide" if self.maybe(0.35) else None
            body.break_edges("Fillet", radius, wanted, label=drawn)

    def finish(self, body, height):
        if self.maybe():
            name = self.choice(["Fillet", "Chamfer"])
            body.break_edges(name, self.size(0.3, 0.7), lambda x, y, z: at(z, height))


def at(value, *places):
    return any(math.isclose(value, place, abs_tol=1e-3) for place in places)


def circle(count, radius, start=0):
    angles = (start + math.tau * n / count for n in range(count))
    return [(radius * math.cos(angle), radius * math.sin(angle)) for angle in angles]


def stack(d, body, radii, heights, bore):
    """Cylinders, one on the next, made by one revolution or by an extrusion each."""
    steps = list(zip(radii, pairwise([0, *accumulate(heights)]), strict=True))
    top = sum(heights)
    if d.maybe(0.4):
        wall = [(radius, z) for radius, ends in steps for z in ends]
        body.revolve(turned([(bore, 0), *wall, (bore, top)]))
    else:
        for radius, ends in steps:
            body.extrude(rod(0, 0, radius, *ends))
        if bore:
            body.cut(rod(0, 0, bore, 0, top), sketched=d.sketches_holes)
    return top


def shaft(d, body):
    radii = d.sample(range(5, 16), d.randint(2, 5))
    heights = [d.size(8, 40) for _ in radii]
    top = stack(d, body, radii, heights, bore=d.choice([0, 0, 2]))
    if d.maybe():
        body.cut(box((radii[0] - 1.5, -1.5, 0), (radii[0], 1.5, 0.6 * heights[0])), X)
    if d.maybe(0.4):
        inner, outer, z = radii[-1] - 1, radii[-1] + 1, top - 5
        body.revolve(turned([(inner, z), (outer, z), (outer, z + 2), (inner, z + 2)]), cuts=True)
    d.finish(body, 0)
    d.finish(body, top)


def flange(d, body):
    hub, thickness = d.size(10, 25), d.size(4, 10)
    rim = hub + d.size(16, 30)
    top = stack(d, body, [rim, hub], [thickness, d.size(5, 30)], bore=hub * d.size(0.4, 0.7))
    if d.maybe():
        body.break_edges(
            "Fillet", 2, lambda x, y, z: at(z, thickness) and at(math.hypot(x, y), hub)
        )
    d.drill(body, circle(d.choice([3, 4, 6, 8]), (hub + rim) / 2, 0.3), d.size(1.5, 3), thickness)
    d.finish(body, top)


def plate(d, body):
    length, width, top = d.size(60, 160), d.size(45, 90), d.size(3, 12)
    body.extrude(box((0, 0, 0), (length, width, top)))
    d.round_corners(body, d.size(2, 6), lambda x, y, z: at(z, top / 2))
    low, high = (0.35 * length, 0.35 * width), (0.65 * length, 0.65 * width)
    middle = d.choice(["window", "pocket", "boss"])
    if middle == "window":
        body.cut(box((*low, 0), (*high, top)), sketched=d.sketches_holes)
    elif middle == "pocket":
        body.cut(box((*low, top / 2), (*high, top)))
    else:
        body.extrude(rod(length / 2, width / 2, width / 7, top, top + d.size(3, 15)))
    columns = d.randint(2, 4)
    across = [8 + n * (length - 16) / (columns - 1) for n in range(columns)]
    d.drill(body, [(x, y) for x in across for y in (8, width - 8)], d.size(1.5, 3), top)
    d.finish(body, 0)


def bracket(d, body):
    length, width, height, wall = d.size(35, 80), d.size(30, 60), d.size(25, 70), d.size(3, 7)
    way = d.choice(["profile", "profile", "two plates", "cut from a block"])
    if way == "profile":
        corners = [(0, 0), (0, length), (wall, length), (wall, wall), (height, wall), (height, 0)]
        body.extrude(prism(corners, 0, width, Y), Y)
    elif way == "two plates":
        body.extrude(box((0, 0, 0), (length, width, wall)))
        body.extrude(box((0, 0, wall), (wall, width, height)))
    else:
        body.extrude(box((0, 0, 0), (length, width, height)))
        body.cut(box((wall, 0, wall), (length, width, height)))
    d.round_corners(
        body, d.size(2, 5), lambda x, y, z: at(x, wall) and at(z, wall) and 0 < y < width
    )
    if d.maybe(0.4):
        rib = [(wall, wall), (wall, 0.6 * length), (0.5 * height, wall)]
        body.extrude(prism(rib, width / 2 - 1.5, width / 2 + 1.5, Y), Y)
    places = [(length - 8, width / 4), (length - 8, 3 * width / 4)]
    d.drill(body, places, d.size(1.5, 3), wall, can_sketch=way == "two plates")
    for n in range(1, count := d.randint(2, 4)):
        body.cut(rod(n * width / count, height - 7, 2.5, 0, wall, X), X)


def housing(d, body):
    length, width, top, wall = d.size(50, 120), d.size(40, 80), d.size(20, 45), d.size(2, 4)
    body.extrude(box((0, 0, 0), (length, width, top)))
    d.round_corners(body, d.size(2, 5), lambda x, y, z: at(z, top / 2))
    # Sketched walls are extruded from a floor. Otherwise a block is hollowed out.
    body.cut(box((wall, wall, wall), (length - wall, width - wall, top)), sketched=d.maybe(0.3))
    if d.maybe(0.7):
        post = d.size(8, 16)
        for x, y in [(x, y) for x in (11, length - 11) for y in (11, width - 11)]:
            body.extrude(rod(x, y, 3.5, wall, post))
            body.cut(rod(x, y, 1.4, wall, post), sketched=d.sketches_holes)
    for n in range(d.randint(0, 5)):
        body.cut(box((15 + 5 * n, 0, top / 3), (17 + 5 * n, wall, top - 5)), Y)
    if d.maybe():
        body.cut(rod(width / 2, top / 2, d.size(2, 5), 0, wall, X), X)
    d.finish(body, 0)


def gear(d, body):
    teeth, radius, top = d.randint(8, 20), d.size(20, 50), d.size(4, 12)
    root, step = 0.85 * radius, math.tau / teeth
    shares = [(root, 0), (radius, 0.2), (radius, 0.45), (root, 0.65)]
    rings = [circle(teeth, distance, share * step) for distance, share in shares]
    body.extrude(prism([corner for tooth in zip(*rings, strict=True) for corner in tooth], 0, top))
    if d.maybe():
        d.drill(body, circle(d.randint(3, 6), 0.58 * radius), 0.08 * radius, top)
    if d.maybe():
        body.extrude(rod(0, 0, 0.35 * radius, top, top := top + d.size(3, 10)))
    body.cut(rod(0, 0, 0.2 * radius, 0, top), sketched=d.sketches_holes)
    if d.maybe():
        body.cut(box((0, -1, 0), (0.2 * radius + 1.5, 1, top)), sketched=d.sketches_holes)


def lever(d, body):
    length, top, ends = d.size(50, 140), d.size(4, 10), (d.size(9, 16), d.size(7, 10))
    body.extrude(box((0, -5, 0), (length, 5, top)))
    for x, radius in zip((0, length), ends, strict=True):
        height = top + d.choice([0, d.size(2, 10)])
        body.extrude(rod(x, 0, radius, 0, height))
        d.drill(body, [(x, 0)], 0.45 * radius, height)
    if d.maybe():
        body.cut(box((0.4 * length, -2, top / 2), (0.7 * length, 2, top)))
    d.finish(body, 0)


def knob(d, body):
    neck, head, height = d.size(4, 8), d.size(12, 25), d.size(8, 20)
    shoulder, top = height + d.size(2, 8), height + d.size(12, 20)
    wall = [(neck, 0), (neck, height), (head, shoulder), (head * d.size(0.7, 1), top)]
    body.revolve(turned([(0, 0), *wall, (0, top)]))
    if d.maybe():
        body.break_edges("Fillet", 2, lambda x, y, z: at(z, top))
    socket = (
        prism(circle(6, 0.6 * neck), 0, height) if d.maybe() else rod(0, 0, neck / 2, 0, height)
    )
    body.cut(socket)
    for x, y in circle(d.choice([0, 0, 5, 8]), head, 0.2):
        body.cut(rod(x, y, head / 8, 0, top))


FAMILIES = (shaft, flange, plate, bracket, housing, gear, lever, knob)


def make_design(seed):
    """The same seed gives the same part."""
    designer = Designer(seed)
    family = designer.choice(FAMILIES)
    while True:
        family(designer, body := Body())
        if tracing.is_sound(body.shape):
            reading = kernel.read(step := as_step(body.shape), face_limit=1000)
            return Design(step, tracing.makers(reading, body.traced), reading)
