"""Draws a mesh with NumPy alone, because a worker has no screen and no GPU."""

import io
from collections.abc import Collection
from itertools import product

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
    return _png(_rendered(mesh, VIEW)[0], PALETTE)


def draw_marked(mesh: Mesh, marked: Collection[int]) -> bytes:
    """`draw`, with these faces in orange, from the corner that shows most of them."""
    turns = [signs for signs in product([1, -1], repeat=3) if np.prod(signs) > 0]
    quarter = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    corners = [view * signs for view in (VIEW, VIEW @ quarter) for signs in turns]
    views = (_rendered(mesh, view) for view in corners)
    masks = ((pixels, np.isin(faces, list(marked)) & (pixels > OUTLINE)) for pixels, faces in views)
    pixels, mask = max(masks, key=lambda each: each[1].sum())
    pixels[mask] += SHADES
    oranges = np.linspace([200, 80, 0], [255, 170, 40], SHADES).astype(np.uint8)
    return _png(pixels, np.vstack([PALETTE, oranges]))


def _rendered(mesh: Mesh, view: Floats) -> tuple[Integers, Integers]:
    """Each pixel's place in `PALETTE`, and its face or -1."""
    pixels = np.full((HEIGHT, WIDTH), BACKGROUND, np.uint8)
    faces = np.full((HEIGHT, WIDTH), -1, np.int32)
    if len(mesh.triangles):
        corners = _fit(mesh.points @ view.T)[mesh.triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals *= np.where(normals[:, 2:] < 0, -1, 1)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
        shades = 2 + (np.clip(normals @ LIGHT, 0, 1) * (SHADES - 1)).astype(np.uint8)

        nearest = _nearest_triangles(corners, normals)
        # A pixel with no triangle has index -1, which selects the appended background value.
        pixels = np.append(shades, BACKGROUND).astype(np.uint8).take(nearest)
        faces = np.append(mesh.faces, -1).astype(np.int32).take(nearest)
        pixels[1:][faces[1:] != faces[:-1]] = OUTLINE
        pixels[:, 1:][faces[:, 1:] != faces[:, :-1]] = OUTLINE
    return pixels, faces


def _png(pixels: Integers, palette: Integers) -> bytes:
    image = Image.fromarray(pixels)
    image.putpalette(palette.tobytes())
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
        origin, normal = corners[:, 0].T.take(triangle, axis=1), normals.T.take(triangle, axis=1)
        slope_x, slope_y = -normal[:2] / normal[2]
        start = origin[2] + (slope_x * (x + 0.5 - origin[0]) + slope_y * (y + 0.5 - origin[1]))
        along = _counting(lengths)
        # These have an item for each pixel of each triangle, so they are changed in place.
        depth = (slope_x * 1024).repeat(lengths)
        depth *= along
        depth += (start * 1024 + 2**30).repeat(lengths)
        ranked = depth.clip(0, 2**31 - 1, out=depth).astype(np.int64)
        ranked <<= 32
        ranked |= triangle.repeat(lengths)
        along += (y * WIDTH + x).repeat(lengths)
        np.maximum.at(best, along, ranked)
    # The low 32 bits of -1 are -1 too.
    return best.astype(np.int32).reshape(HEIGHT, WIDTH)


def _runs(corners: Floats) -> tuple[Integers, Integers, Integers, Integers]:
    """The triangle, row, first column and length of each run of pixels that a triangle covers."""
    # A row for each corner, because NumPy is slow along a short last axis.
    xs, ys, _ = corners.T
    top, heights = _centres_within(ys.min(axis=0), ys.max(axis=0))
    triangle, y = np.arange(len(corners)).repeat(heights), top.repeat(heights) + _counting(heights)
    start_x, start_y = xs.repeat(heights, axis=1), ys.repeat(heights, axis=1)
    end_x, end_y = start_x[[2, 0, 1]], start_y[[2, 0, 1]]
    level = y + 0.5
    crosses = (start_y <= level) != (end_y <= level)
    along = (level - start_y) / np.where(crosses, end_y - start_y, 1)
    crossing = start_x + along * (end_x - start_x)
    x, lengths = _centres_within(
        np.where(crosses, crossing, WIDTH).min(axis=0), np.where(crosses, crossing, 0).max(axis=0)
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
