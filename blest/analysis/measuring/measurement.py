"""What a measurement is aimed at, and what it gives."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from blest.analysis.request.quantities import Quantities
from blest.analysis.request.state_names import StateNames
from blest.analysis.result import Estimate, HistogramEntry
from blest.arrays.numeric import Floats
from blest.stats.reach import Share
from blest.stats.targets import Normalized
from blest.stats.variance import Group


class Measurement(NamedTuple):
    """Every quantity under one distribution.

    Attributes:
        estimates, histograms, covariance: As in the result.
        log_z: The fields of an estimate, for log Z.
        difference_errors: The error of log Z less that of each of the aim's references.
        total_weight: Σ w, which differs from 1 only if Z was given.
        tau: The autocorrelation time, in draws, of each estimate by its name and of each
            histogram's entry by that name and its label. It is empty for independent draws.
        state_tau: The autocorrelation time of the states, which serves for anything else.
        nonlinear: The formulas that bend too much for their error bars.
        has_spread: The sample had anything to measure an error bar by.
        main_group: The estimates' contributions, in the order of the estimates.
        units: What those contributions are multiplied by, to be in the user's units.
    """

    estimates: dict[str, Estimate]
    histograms: dict[str, tuple[HistogramEntry, ...]]
    covariance: dict[str, dict[str, float | None]] | None
    log_z: Mapping[str, float | None]
    difference_errors: Mapping[str, float]
    total_weight: float
    tau: Mapping[Hashable, float]
    state_tau: float
    nonlinear: list[str]
    has_spread: bool
    main_group: Group
    units: Floats


class Aim(NamedTuple):
    """A distribution to measure, and what is already known of it.

    Attributes:
        quantities: What to estimate under it.
        names: Its parameters, for formulas.
        share: Gives each state's π/T.
        log_z: Its log Z, or NaN if that is unknown.
        target: Its mass and its Z, unless it is the design's one ensemble.
        references: Distributions, by any names, from whose log Z the difference is wanted.
        anchor: If the drawn Z was given, the drawn π/T, from which a target's log Z is measured.
        unseen: The mass to allow for as unseen, in units of what the design allows for.
        may_be_a_condition: Unseen states may weigh otherwise than in the references, even if all
            the sampled ones weigh alike.
        neighbour: The nearest ensemble's own measurement, which lends its autocorrelation times.
            Without one, they are measured here, and so is BLUE.
        is_neighbour: The distribution is that very ensemble, whose sample mean is then its BLUE.
    """

    quantities: Quantities
    names: StateNames
    share: Share
    log_z: float
    target: Normalized | None = None
    references: Mapping[str, Share] = {}
    anchor: Share | None = None
    unseen: float = 1.0
    may_be_a_condition: bool = False
    neighbour: Measurement | None = None
    is_neighbour: bool = False
