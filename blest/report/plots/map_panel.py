"""One quantity over two parameters, as a map."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blest.report.places import Coordinates, Place, Quantity, symbol
from blest.report.plots.canvas import RED, floats, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_map(
    axes: "Axes",
    quantity: Quantity,
    places: Sequence[Place],
    names: Sequence[str],
    sampled: Sequence[Coordinates],
) -> None:
    """Colour a cell for each point of a grid, or a dot for each point that lies on no grid.

    Args:
        axes: The panel.
        quantity: What the colour shows. An untrusted point gets a cross and no colour.
        places: The points.
        names: The coordinates along x and along y.
        sampled: The ensembles, which are marked if they have both coordinates.
    """
    x, y = (floats(float(place.coordinates[name]) for place in places) for name in names)
    numbers = [place.number(quantity) for place in places]
    holds = np.array([number.trust.estimate for number in numbers])
    values = np.where(holds, floats(number.value for number in numbers), np.nan)
    errors = np.where(holds, floats(number.stderr for number in numbers), np.nan)
    axes.set(
        title=literal(quantity.name),
        xlabel=literal(symbol(names[0])),
        ylabel=literal(symbol(names[1])),
    )
    if np.isfinite(values).any():
        colours: dict[str, Any] = {"cmap": "viridis"}
        if not quantity.built_in and np.nanmin(values) < 0 < np.nanmax(values):
            extent = np.nanmax(np.abs(values))
            colours = {"cmap": "PuOr_r", "vmin": -extent, "vmax": extent}
        (grid_x, columns), (grid_y, rows) = (np.unique(v, return_inverse=True) for v in (x, y))
        picture: Any
        if len(grid_x) * len(grid_y) == len(places) and np.isfinite([x, y]).all():
            grid = np.full((len(grid_y), len(grid_x)), np.nan)
            grid[rows, columns] = values
            picture = axes.pcolormesh(
                grid_x, grid_y, grid, shading="nearest", rasterized=True, **colours
            )
        else:
            picture = axes.scatter(x, y, c=values, s=160, edgecolors="grey", lw=0.5, **colours)
            axes.margins(0.1)
        # Colour cannot show an error bar, so the scale names the worst one.
        label = (
            f"largest standard error {np.nanmax(errors):.2g}" if np.isfinite(errors).any() else ""
        )
        axes.figure.colorbar(picture, ax=axes, label=label)
    if not holds.all():
        axes.plot(x[~holds], y[~holds], "x", color=RED, ms=4, label="untrusted")
    if sampled and all(name in sampled[0] for name in names):
        at_x, at_y = (floats(float(ensemble[name]) for ensemble in sampled) for name in names)
        axes.plot(at_x, at_y, "o", mfc="white", mec="black", ms=4, label="sampled")
