"""Estimate how many states of the whole domain have each label of a histogram."""

from functools import partial

import numpy as np

from blest.analysis.measuring.estimates import DomainSizes
from blest.analysis.measuring.linearized import labelled
from blest.analysis.measuring.measurement import Aim
from blest.analysis.weighing.design import Design
from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks
from blest.stats.means import Variables, take_label_census, values_in
from blest.stats.reach import Form, Reach
from blest.stats.variance import Group, take_sums, variance_of


def domain_sizes(design: Design, blocks: Blocks, aim: Aim) -> list[DomainSizes | None]:
    """Return the sizes for each of an aim's histograms. They need a finite Z, and two states."""
    variables, weighting = aim.quantities.variables, design.weighting
    if not (variables.histogram_sizes and design.absolute and design.states > 1):
        return [None] * len(variables.histogram_sizes)
    censuses = take_label_census(blocks, weighting.reach, variables)
    groups = {i: _relative_sizes(variables, i, c.log_size) for i, c in enumerate(censuses)}
    sums = take_sums(blocks, weighting, groups)
    state_tau = aim.neighbour.state_tau if aim.neighbour else 1.0
    if design.alone and design.alone.chains:
        state_tau = design.alone.chains.mixing.state_tau
    # The sizes are Σ r, which the ratio form does not divide by Σ w.
    weighting = weighting._replace(form=Form.SOLVED)
    sizes: list[DomainSizes | None] = []
    for i, census in enumerate(censuses):
        tau = np.full(len(census.log_size), state_tau)
        variance = variance_of(sums[i], groups[i], weighting, 1.0, tau)
        sizes.append(DomainSizes(census.log_size, census.open_ended, np.sqrt(variance.total)))
    return sizes


def _relative_sizes(variables: Variables, histogram: int, log_sizes: Floats) -> Group:
    """Return each label's number of states, over its estimate, as a group: a is the indicator."""
    # A label that only evaluated states without any weight have gets no error.
    log_sizes = np.where(np.isfinite(log_sizes), log_sizes, np.inf)

    def share(block: Block, reach: Reach) -> Floats:
        labels = values_in(block)(variables).labels[histogram]
        return np.asarray(np.exp(np.minimum(-reach.log_t - log_sizes.take(labels), 50.0)))

    zero = np.zeros(len(log_sizes))
    return Group(share, partial(labelled, variables, histogram, zero), zero)
