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
        # A pixel with no triangle has index -1, which selects the appended background value.
        pixels = np.append(shades, BACKGROUND).astype(np.uint8).take(nearest)
        faces = np.append(mesh.faces, -1).take(nearest)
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
    # Each value packs depth in its high 32 bits and the triangle's index in its low 32, so the
    # maximum gives the nearest triangle.
    best = np.full(HEIGHT * WIDTH, -1, np.int64)
    facing = np.flatnonzero(normals[:, 2] > 1e-4)
    extent = np.ptp(corners[facing, :, :2], axis=1).prod(axis=1).sum() if len(facing) else 0
    for chosen in np.array_split(facing, 1 + int(extent // PIXELS_AT_ONCE)):
        owner, y, x, lengths = _runs(corners[chosen])
        triangle = chosen[owner]
        # Along a run, depth changes by the same amount from each pixel to the next.
        origin, slopes = corners[triangle, 0], -normals[triangle, :2] / normals[triangle, 2:]
        centres = np.column_stack([x, y]) + 0.5
        start = origin[:, 2] + (slopes * (centres - origin[:, :2])).sum(axis=1)
        along = _counting(lengths)
        depth = (start * 1024 + 2**30).repeat(lengths) + (slopes[:, 0] * 1024).repeat(
            lengths
        ) * along
        ranked = depth.clip(0, 2**31 - 1).astype(np.int64) << 32 | triangle.repeat(lengths)
        np.maximum.at(best, (y * WIDTH + x).repeat(lengths) + along, ranked)
    return np.where(best < 0, -1, best & 0xFFFFFFFF).reshape(HEIGHT, WIDTH)


def _runs(corners: Floats) -> tuple[Integers, Integers, Integers, Integers]:
    """The triangle, row, first column and length of each run of pixels that a triangle covers."""
    top, heights = _centres_within(corners[:, :, 1].min(axis=1), corners[:, :, 1].max(axis=1))
    triangle, y = np.arange(len(corners)).repeat(heights), top.repeat(heights) + _counting(heights)
    start, end = corners[triangle], np.roll(corners, 1, axis=1)[triangle]
    level = y[:, None] + 0.5
    crosses = (start[:, :, 1] <= level) != (end[:, :, 1] <= level)
    along = (level - start[:, :, 1]) / np.where(crosses, end[:, :, 1] - start[:, :, 1], 1)
    crossing = start[:, :, 0] + along * (end[:, :, 0] - start[:, :, 0])
    x, lengths = _centres_within(
        np.where(crosses, crossing, WIDTH).min(axis=1), np.where(crosses, crossing, 0).max(axis=1)
    )
    return triangle, y, x, lengths


def _centres_within(low: Floats, high: Floats) -> tuple[Integers, Integers]:
    """For each range, the first pixel whose centre lies within it, and how many do."""
    first = np.ceil(low - 0.5).astype(int)
    return first, np.maximum(np.ceil(high - 0.5).astype(int) - first, 0)


def _counting(lengths: Integers) -> Integers:
    """`[0, 1, 0, 1, 2]` for `[2, 3]`."""
    counted: Integers = np.arange(lengths.sum()) - (lengths.cumsum() - lengths).repeat(lengths)
    return counted
