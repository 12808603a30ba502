"""The region of convergence in three states, as a smooth surface."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from nlr.report.reading import Array
from nlr.report.wording import number

_RAYS, _MESH = 600, (41, 61)
_BLUR = 0.11  # radians: a little over the rays' spacing, so that the scatter of their estimates averages out
_VIEW, _TOWARDS_EYE, _TOWARDS_LIGHT = (20, -55), (0.54, -0.77, 0.34), (0.25, -0.6, 0.76)
CUT = 3  # the surface is closed at about this many times the radius along each axis


def _spiral(count: int) -> Array:
    """Unit vectors that cover half the sphere evenly."""
    height, turn = (np.arange(count) + 0.5) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    width = np.sqrt(1 - height**2)
    return np.column_stack([height, width * np.cos(turn), width * np.sin(turn)])


def smooth_edge(radius_along: Callable[[Array], Array], reach: Array) -> Array:
    """A mesh (rows, columns, 3) of deviations. What is averaged is 1/radius, which stays finite along an open end."""

    def closeness(rays: Array) -> Array:
        """Each ray's length over the radius along it, with the open ends rounded off."""
        radii = np.fmax(radius_along(rays * reach), 1e-300)
        inverse = np.linalg.norm(rays * reach, axis=-1) / radii
        return np.asarray(
            (np.minimum(inverse, 1e3) ** 6 + (np.linalg.norm(rays, axis=-1) / CUT) ** 6) ** (1 / 6)
        )

    # A first look finds the region's own axes, in which a thin, tilted one is nearly a ball.
    first, rays = _spiral(60), _spiral(_RAYS)
    _, sizes, axes = np.linalg.svd(first / closeness(first)[:, None], full_matrices=False)
    frame = np.fmax(sizes / sizes[0], 0.05)[:, None] * axes
    polar, around = np.meshgrid(
        np.linspace(0, np.pi, _MESH[0]), np.linspace(0, 2 * np.pi, _MESH[1]), indexing="ij"
    )
    sphere = np.stack(
        [np.cos(polar), np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around)], axis=-1
    )
    weights = np.exp((np.abs(sphere @ rays.T) - 1) / _BLUR**2)  # a ray and its opposite have one radius
    smoothed = weights @ closeness(rays @ frame) / weights.sum(axis=-1)
    return np.asarray(sphere @ frame / smoothed[..., None] * reach)


def draw_surface(figure: Figure, flat: Axes, centre: Array, edge: Array, names: list[str]) -> None:
    """In place of some flat axes."""
    box = flat.get_position()
    flat.remove()
    place = (box.x0 - 0.07, box.y0 - 0.055, box.width + 0.08, box.height + 0.09)
    ax: Any = figure.add_axes(place, projection="3d")
    unit = edge / np.abs(edge).max(axis=(0, 1))  # lit as it is drawn, each axis to its own scale
    normals = np.cross(unit[1:, 1:] - unit[:-1, :-1], unit[1:, :-1] - unit[:-1, 1:])
    normals *= np.sign((normals * unit[1:, 1:]).sum(axis=-1, keepdims=True))  # outward
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    seen = normals @ _TOWARDS_EYE > -0.3  # the far side would take as long again to draw
    faces = centre + np.stack([edge[:-1, :-1], edge[1:, :-1], edge[1:, 1:], edge[:-1, 1:]], axis=2)[seen]
    colours = np.multiply(to_rgb("#9fd0f5"), 0.7 + 0.29 * (normals[seen] @ _TOWARDS_LIGHT)[:, None])
    ax.add_collection3d(
        Poly3DCollection(faces, facecolors=colours, edgecolors=colours, lw=0.2, rasterized=True)
    )
    ax.auto_scale_xyz(*np.moveaxis(centre + edge, -1, 0))
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), names, strict=True):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 10)))
        axis.set_tick_params(pad=-2, labelsize=6.5)
        axis.set_label_text(name)
        axis.labelpad = -6
        axis.set_pane_color((1, 1, 1, 0))
    ax.set_box_aspect((1, 1, 0.9), zoom=0.92)
    ax.view_init(*_VIEW)
    ax.patch.set_visible(False)
