"""Sums of an f too large to keep for each state: the paper's closing finding, with nodes in log p.

Every weight is a smooth function g(log p), whatever Z and N turn out to be. So log p is cut into
panels, and each new state adds T(log p) · xⁿ to its panel's sums, for a few Chebyshev polynomials
T. In the end g is expanded in those, and Σ g xⁿ follows.
"""

from collections.abc import Callable

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.errors import InputError
from blest.stats.blocks import recentred
from blest.stats.census import Census
from blest.stats.frame import Frame, unit_of
from blest.stats.independent.weights import DrawLaw
from blest.stats.means import Means
from blest.stats.variance import Sums

_WIDTH = 2.0  # w has its poles π/2 off the real axis of log p
_TERMS = 16
_POWERS = 4
# This many panels below the heaviest state, N π < 1e-11 for any N, and all weights are 1/N.
_DEPTH = 36
_ACCURACY = 1e-7


def _chebyshev(at: Floats) -> Floats:
    return np.asarray(np.polynomial.chebyshev.chebvander(at, _TERMS - 1), np.float64)


class _Panel:
    def __init__(self, components: int) -> None:
        self.counts = np.zeros(_TERMS)  # the sums for n = 0
        self.sums = np.zeros((_POWERS, _TERMS, components))
        self.low, self.high = 1.0, -1.0  # the part of it that states occupy


class Grid:
    """The sums of f by panels of log p.

    Memory is about 500 bytes for each component and panel, and there are at most 37 panels.
    """

    def __init__(self, centre: Floats) -> None:
        """Start with no states. Any one state's f will do for the centre."""
        self.frame = Frame(centre.copy(), np.full(len(centre), 2.0**-1000))
        self._panels: dict[int, _Panel] = {}
        self._light = np.zeros((_POWERS + 1, len(centre)))  # of the states below all panels
        self._drawn = np.zeros((2, len(centre)))  # Σ c x, Σ c x²

    def add(self, c: Ints, log_p: Floats, f: Floats, new: Bools) -> None:
        """Add n rows, from their counts, their log p, and their f as (components, n).

        `new` marks the rows in which a state is seen for the first time.
        """
        self._widen(unit_of(np.maximum(np.abs(f).max(axis=1), self.frame.unit)))
        x = self.frame.x(f)
        self._drawn += [x @ c, (x * x) @ c]
        position = log_p / _WIDTH
        index = np.floor(position)
        lightest = max([int(index.max()), *self._panels]) - _DEPTH
        for i in np.unique(index[new]):
            members = new & (index == i)
            self._add_to(int(i), 2 * (position[members] - i) - 1, x[:, members])
            for below in [below for below in self._panels if below < lightest]:
                panel = self._panels.pop(below)
                self._light[0] += panel.counts[0]
                self._light[1:] += panel.sums[:, 0]

    def _add_to(self, i: int, at: Floats, x: Floats) -> None:
        panel = self._panels[i] = self._panels.get(i) or _Panel(len(x))
        panel.low, panel.high = min(panel.low, at.min()), max(panel.high, at.max())
        basis, power = _chebyshev(at).T, np.ones_like(x)
        panel.counts += basis.sum(axis=1)
        for sums in panel.sums:
            power *= x
            sums += basis @ power.T

    def _widen(self, unit: Floats) -> None:
        """Keep the powers of x in range as larger values of f come in."""
        grown = np.flatnonzero(unit > self.frame.unit)
        if len(grown):
            with np.errstate(under="ignore"):
                ratio = (self.frame.unit[grown] / unit[grown]) ** np.arange(1, _POWERS + 1)[:, None]
                self._light[1:, grown] *= ratio
                self._drawn[:, grown] *= ratio[:2]
                for panel in self._panels.values():
                    panel.sums[:, :, grown] *= ratio[:, None]
            self.frame.unit[grown] = unit[grown]

    def sums(self, g: Callable[[Floats], Floats], order: int, accuracy: float) -> Floats:
        """Return Σ g(log p) xⁿ over the states for n = 0 … order, as (order + 1, components).

        It refuses a g that the panels cannot follow to the relative `accuracy`.
        """
        beneath = _WIDTH * (max(self._panels) - _DEPTH)
        total = g(np.array([beneath - _WIDTH])) * self._light[: order + 1]
        weight, error = float(total[0].max(initial=0)), 0.0
        for i, panel in self._panels.items():
            # Only where states lie: beyond the heaviest one π may pass 1, and g means nothing.
            at = panel.low + (panel.high - panel.low) * np.sin(np.linspace(0, np.pi / 2, 64)) ** 2
            basis, values = _chebyshev(at), g(_WIDTH * (i + (at + 1) / 2))
            coefficients = np.linalg.lstsq(basis, values, rcond=1e-13)[0]
            total[0] += coefficients @ panel.counts
            total[1:] += coefficients @ panel.sums[:order]
            weight += float(coefficients @ panel.counts)
            error += np.abs(basis @ coefficients - values).max() * panel.counts[0]
        if error > accuracy * max(weight, 1e-300):
            raise InputError(
                f"The grid follows these weights only to {error / weight:.0e}, and needs "
                f"{accuracy:.0e}.\nAccumulate without grid=True, or give log p a smaller offset."
            )
        return np.asarray(total)

    def means(self, census: Census, weigh: Callable[[Floats], Floats]) -> list[Means]:
        """Return the means under the weights that `weigh` gives for log p, under c, and under p."""
        tables = (
            self.sums(weigh, 1, _ACCURACY),
            np.array([np.full_like(self._drawn[0], census.N), self._drawn[0]]),
            self.sums(lambda log_p: np.exp(log_p - census.log_p_max), 1, _ACCURACY),
        )
        return [Means(float(total[0]), x / total, np.zeros(0), ()) for total, x in tables]

    def variance_sums(self, law: DrawLaw, mean: Floats, level: Floats | None) -> Sums:
        """Return what `take_sums` would for the means `mean`, with `level` as in `Group`.

        The allowance of 1/N² covers what the panels miss.
        """
        N, origin = float(law.N), mean if level is None else mean - level
        u = self.sums(lambda log_p: law.terms(log_p).u, 2, np.inf)
        uu = self.sums(lambda log_p: law.terms(log_p).u ** 2, 4, np.inf)
        drawn = recentred(np.vstack([np.full_like(mean, N), self._drawn]), mean) / N**3
        nothing = np.zeros((0, len(mean)))
        return Sums(
            squares=recentred(u, mean)[2],
            couplings=recentred(u, mean)[1:2],
            u=float(u[0, 0]),
            spans=nothing,
            ensemble_spans=nothing,
            terms=recentred(u, origin)[2],
            term_squares=np.maximum(recentred(uu, origin)[4], 0),
            drawn=N**-2,
            drawn_a=drawn[1],
            drawn_squares=drawn[2],
            feature_products=nothing,
        )
