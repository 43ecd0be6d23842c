"""Draws a mesh with NumPy alone, because a worker has no screen and no GPU."""

import io

import numpy as np
from PIL import Image

from datasets.geometry.mesh import Floats, Integers, Mesh

WIDTH, HEIGHT, MARGIN = 240, 180, 8
SHADES = 62
BACKGROUND, OUTLINE = 0, 1
PALETTE = np.vstack(
    [[0, 0, 0], [52, 62, 78], np.linspace([104, 118, 138], [222, 230, 240], SHADES)]
).astype(np.uint8)
# Rows: right, down and towards the eye, seen from the front, right and above, with Z up.
VIEW = np.array([[0.8, 0.6, 0.0], [0.3, -0.4, -0.866], [0.52, -0.693, 0.5]])
LIGHT = np.array([-0.3, -0.65, 0.7])
PIXELS_AT_ONCE = 4_000_000


def draw(mesh: Mesh) -> bytes:
    """A PNG with a transparent background."""
    pixels = np.full((HEIGHT, WIDTH), BACKGROUND, np.uint8)
    if len(mesh.triangles):
        corners = _fit(mesh.points @ VIEW.T)[mesh.triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals *= np.where(normals[:, 2:] < 0, -1, 1)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
        shades = 2 + (np.clip(normals @ LIGHT, 0, 1) * (SHADES - 1)).astype(np.uint8)

        nearest = _nearest_triangles(corners, normals)
        pixels = np.where(nearest < 0, BACKGROUND, shades[nearest]).astype(np.uint8)
        faces = np.where(nearest < 0, -1, mesh.faces[nearest])
        pixels[1:][faces[1:] != faces[:-1]] = OUTLINE
        pixels[:, 1:][faces[:, 1:] != faces[:, :-1]] = OUTLINE

    image = Image.fromarray(pixels)
    image.putpalette(PALETTE.tobytes())
    image.save(png := io.BytesIO(), "PNG", transparency=BACKGROUND)
    return png.getvalue()


def _fit(points: Floats) -> Floats:
    low, high = points.min(axis=0), points.max(axis=0)
    room = np.array([WIDTH, HEIGHT]) - 2 * MARGIN
    scale = (room / np.maximum(high - low, 1e-9)[:2]).min()
    fitted: Floats = (points - (low + high) / 2) * scale + [WIDTH / 2, HEIGHT / 2, 0]
    return fitted


def _nearest_triangles(corners: Floats, normals: Floats) -> Integers:
    """For each pixel, the triangle in front, or -1."""
    # Depth in the high half and the triangle in the low half, so that one maximum finds both.
    best = np.full(HEIGHT * WIDTH, -1, np.int64)
    facing = np.flatnonzero(normals[:, 2] > 1e-4)
    extent = np.ptp(corners[facing, :, :2], axis=1).prod(axis=1).sum() if len(facing) else 0
    for chosen in np.array_split(facing, 1 + int(extent // PIXELS_AT_ONCE)):
        owner, x, y = _cover(corners[chosen])
        triangle = chosen[owner]
        # Each triangle's plane, as its depth at the first pixel and its change along x and y.
        origin, slopes = corners[chosen, 0], -normals[chosen, :2] / normals[chosen, 2:]
        start = origin[:, 2] + (slopes * (0.5 - origin[:, :2])).sum(axis=1)
        depth = start.take(owner) + slopes[:, 0].take(owner) * x + slopes[:, 1].take(owner) * y
        depth = np.clip(depth * 1024 + 2**30, 0, 2**31 - 1)
        np.maximum.at(best, y * WIDTH + x, depth.astype(np.int64) << 32 | triangle)
    return np.where(best < 0, -1, best & 0xFFFFFFFF).reshape(HEIGHT, WIDTH)


def _cover(corners: Floats) -> tuple[Integers, Integers, Integers]:
    """The triangle, column and row of every pixel whose centre a triangle covers."""
    triangle, y = _whole_numbers(corners[:, :, 1].min(axis=1), corners[:, :, 1].max(axis=1))
    start, end = corners[triangle], np.roll(corners, 1, axis=1)[triangle]
    level = y[:, None] + 0.5
    crosses = (start[:, :, 1] <= level) != (end[:, :, 1] <= level)
    along = (level - start[:, :, 1]) / np.where(crosses, end[:, :, 1] - start[:, :, 1], 1)
    crossing = start[:, :, 0] + along * (end[:, :, 0] - start[:, :, 0])
    row, x = _whole_numbers(
        np.where(crosses, crossing, WIDTH).min(axis=1), np.where(crosses, crossing, 0).max(axis=1)
    )
    return triangle[row], x, y[row]


def _whole_numbers(low: Floats, high: Floats) -> tuple[Integers, Integers]:
    """For each range, its own index and every pixel whose centre lies within it."""
    first = np.ceil(low - 0.5).astype(int)
    counts = np.maximum(np.ceil(high - 0.5).astype(int) - first, 0)
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, (first - (np.cumsum(counts) - counts))[owner] + np.arange(len(owner))
