"""All quantities under one distribution: their values, and their errors to first order."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.analysis.request.quantities import Quantities
from blest.analysis.request.state_names import StateNames
from blest.arrays.numeric import Floats
from blest.stats.contributions import Dense, Indicators, Linear
from blest.stats.frame import unit_of
from blest.stats.means import Means, Variables
from blest.stats.reach import Form, Share
from blest.stats.variance import Group, ReachedBlock, Variance

# The keys of a distribution's groups of sums. A histogram's key is its position.
MAIN = "main"  # the observables, the derived quantities, and last log Z
CURVED = "curved"  # the inputs of the derived quantities that are not linear in them
Key = str | int

_ROUNDING = 2.0**-51
_TRIALS = 400  # random steps within the errors, by which a formula's bending is measured
_MOST_BENDING = 0.3  # of the error bar. A denominator five errors from 0 bends about so much.


class Figures(NamedTuple):
    """The results for a group of quantities."""

    value: Floats
    stderr: Floats
    nu: Floats  # the number of states that each error bar rests on


class Linearized:
    """The quantities at one set of means, with the groups of sums that their errors need.

    Args:
        quantities: What is estimated.
        names: The parameters at which formulas are evaluated.
        means: The means of the variables.
        share: Gives the distribution's π/T.
        form: How Z enters the estimates. Only a solved log Z has an error.
        log_z: The distribution's log Z, or NaN.
        anchor: If log Z is measured from another distribution's known one, that one's π/T.
    """

    def __init__(
        self,
        quantities: Quantities,
        names: StateNames,
        means: Means,
        share: Share,
        form: Form,
        log_z: float,
        anchor: Share | None = None,
    ) -> None:
        self.means, self._quantities, self._share, self._anchor = means, quantities, share, anchor
        self._beta = None if names.beta is None else float(names.beta)
        self._derived = [quantity.with_constants(names.constant) for quantity in quantities.derived]
        self._log_z_varies = form is Form.SOLVED
        frame, pairs = quantities.variables.frame, quantities.variables.pairs
        direct = len(quantities.observables)
        # Equation 1 leaves the weights as a known Z makes them, whatever their sum.
        total = means.total if form is Form.KNOWN else 1.0
        with np.errstate(all="ignore"):
            # The inputs of formulas are the means, then the covariances, and last log Z.
            self._input_units = np.concatenate([frame.unit, frame.unit[pairs].prod(axis=0), [1.0]])
            covariances = means.covariances * self._input_units[len(frame.unit) : -1]
            self._inputs = np.concatenate([frame.f(means.x) * total, covariances, [log_z]])
            values, gradients = self._values_and_gradients()
        self._has_error = np.append(np.ones(direct, bool), np.isfinite(gradients).all(axis=1))
        gradients = np.where(self._has_error[direct:, None], gradients, 0.0)
        self._rounding = np.concatenate([np.zeros(direct), self._kept_rounding(gradients), [0.0]])
        scales = unit_of(np.abs(gradients).max(axis=1))
        self.values = np.append(self._inputs[:direct], values)
        self.units = np.append(frame.unit[:direct], scales)  # in which the main group is summed
        self._probabilities = [p * total for p in means.histograms]

        linear = Linear(means, pairs, direct, gradients / scales[:, None])
        self.groups = self._groups(linear, is_equation_1=form is Form.KNOWN)
        self._curved = [i for i in range(len(self._derived)) if self._is_curved(i)]
        if self._curved:
            inputs = np.concatenate([quantities.inputs[i] for i in self._curved])
            self._curved_inputs = np.unique(inputs)
            self.groups[CURVED] = self._group_of_curved_inputs()

    def _values_and_gradients(self) -> tuple[Floats, Floats]:
        """Return the derived quantities and log Z, and their gradients by the inputs' frame."""
        inputs = self._inputs
        values = np.full(len(self._derived) + 1, inputs[-1])
        gradients = np.zeros((len(values), len(inputs)))
        gradients[-1, -1] = 1
        for i, (quantity, at) in enumerate(
            zip(self._derived, self._quantities.inputs, strict=True)
        ):
            lacks_z = quantity.uses_log_z and not math.isfinite(inputs[-1])
            values[i] = math.nan if lacks_z else quantity.value(inputs[at], self._beta)
            slopes = quantity.gradient(inputs[at], self._beta) * self._input_units[at]
            np.add.at(gradients[i], at, slopes)
        gradients[:, -1] *= self._log_z_varies
        return values, np.where(np.isfinite(values)[:, None], gradients, np.nan)

    def _kept_rounding(self, gradients: Floats) -> Floats:
        """Return the rounding that each formula keeps from its inputs.

        It matters where large terms cancel, as in mean(x**2) − mean(x)**2.
        """
        if not self._derived:
            return np.zeros(0)
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.abs(self._inputs / self._input_units), posinf=0.0)
            return np.asarray(_ROUNDING * np.abs(gradients[:-1]) @ sizes)

    def _groups(self, linear: Linear, is_equation_1: bool) -> dict[Key, Group]:
        """Return the main group, and one for each histogram."""
        variables = self._quantities.variables
        groups: dict[Key, Group] = {MAIN: self._linear_group(linear)}
        for i, p in enumerate(self.means.histograms):
            contributions = partial(labelled, variables, i, -p)
            groups[i] = Group(self._share, contributions, 0 * p, p if is_equation_1 else None)
        if is_equation_1:
            level = variables.frame.centre / variables.frame.unit + self.means.x
            levels = np.append(level[: linear.direct], linear.gradients[:, : len(level)] @ level)
            groups[MAIN] = groups[MAIN]._replace(offset=levels)
        return groups

    def _linear_group(self, linear: Linear, matrix: bool = False) -> Group:
        variables, anchor = self._quantities.variables, self._anchor
        by_log_z = np.append(np.zeros(linear.direct), linear.gradients[:, -1])

        def contributions(states: ReachedBlock, share: Floats) -> Dense:
            rows = linear.rows(states.values_of(variables).x)
            rows *= share
            if anchor:
                rows -= by_log_z[:, None] * states.share_of(anchor)
            return Dense(rows, share, matrix)

        return Group(self._share, contributions, 0 * by_log_z if anchor else by_log_z)

    def _group_of_curved_inputs(self) -> Group:
        """Return the inputs of the curved quantities as a group, for their covariances."""
        picks = np.zeros((len(self._curved_inputs), len(self._inputs)))
        picks[np.arange(len(picks)), self._curved_inputs] = 1
        picks[:, -1] *= self._log_z_varies
        linear = Linear(self.means, self._quantities.variables.pairs, 0, picks)
        return self._linear_group(linear, matrix=True)

    def _is_curved(self, i: int) -> bool:
        """Tell whether a derived quantity is anything but linear, by two looks far away."""
        quantity, at = self._derived[i], self._quantities.inputs[i]
        inputs = np.nan_to_num(self._inputs[at], posinf=0.0)
        with np.errstate(all="ignore"):
            steps = (np.abs(inputs) + self._input_units[at])[:, None] * [1.37, -2.91]
            tangent = (
                quantity.value(inputs, self._beta) + quantity.gradient(inputs, self._beta) @ steps
            )
            return not np.allclose(
                quantity.value(inputs[:, None] + steps, self._beta), tangent, 1e-9, 0
            )

    def figures(self, key: Key, variance: Variance | None) -> Figures:
        """Return the figures of the main group or a histogram. With no variance, errors are NaN."""
        values = self._probabilities[key] if isinstance(key, int) else self.values
        if variance is None:
            return Figures(values, values * math.nan, values * math.nan)
        return Figures(values, self.stderr(key, variance.total), variance.nu)

    def stderr(self, key: Key, variance: Floats) -> Floats:
        """Turn the variances of the main group or a histogram into errors in the user's units."""
        with np.errstate(all="ignore"):
            if isinstance(key, int):
                return np.sqrt(variance)
            stderr = np.hypot(np.sqrt(variance) * self.units, self._rounding)
        return np.where(self._has_error, stderr, np.nan)

    def nonlinear(self, of_curved_inputs: Variance | None) -> list[str]:
        """Name the derived quantities that bend too much within the errors of their inputs."""
        if of_curved_inputs is None or not np.isfinite(covariance := of_curved_inputs.total).all():
            return []
        size = np.sqrt(np.abs(np.diag(covariance))) + 1e-150
        variances, axes = np.linalg.eigh(covariance / size / size[:, None])
        normal = np.random.default_rng(0).standard_normal((len(size), _TRIALS))
        steps = np.zeros((len(self._inputs), _TRIALS))
        scaled_axes = size[:, None] * (axes * np.sqrt(np.maximum(variances, 0)))
        steps[self._curved_inputs] = scaled_axes @ normal
        steps *= self._input_units[:, None]
        return [self._derived[i].name for i in self._curved if self._bends(i, steps)]

    def _bends(self, i: int, steps: Floats) -> bool:
        quantity, at = self._derived[i], self._quantities.inputs[i]
        inputs, steps = self._inputs[at], steps[at]
        if quantity.uses_log_z and not math.isfinite(inputs[-1]):
            return False
        with np.errstate(all="ignore"):
            value = quantity.value(inputs, self._beta)
            first_order = quantity.gradient(inputs, self._beta) @ steps
            bending = quantity.value(inputs[:, None] + steps, self._beta) - value - first_order
            allowed = _MOST_BENDING * np.linalg.norm(first_order) + 1e-12 * np.abs(value)
            return not np.linalg.norm(bending) <= allowed


def covariance_group(group: Group) -> Group:
    """Return the same quantities, summed with the covariances between them."""

    def contributions(states: ReachedBlock, share: Floats) -> Dense:
        written_out = group.contributions(states, share)
        assert isinstance(written_out, Dense)
        return Dense(written_out.a, share, matrix=True)

    return group._replace(contributions=contributions)


def difference_group(share: Share, reference: Share) -> Group:
    """Return the difference in log Z between two distributions as a group: a = π − π₀."""

    def contributions(states: ReachedBlock, share: Floats) -> Dense:
        return Dense((share - states.share_of(reference))[None], share)

    return Group(share, contributions, np.zeros(1))


def labelled(
    variables: Variables, histogram: int, offset: Floats, states: ReachedBlock, share: Floats
) -> Indicators:
    """Return a block's contributions to one histogram of the variables."""
    return Indicators(states.values_of(variables).labels[histogram], share, offset)
