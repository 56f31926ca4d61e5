"""The quantities that the user asked for, as functions of the state that the statistics can sum."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.analysis.request.distributions import ENERGY, Model, Setting
from blest.analysis.request.histograms import Histogram, binned_histogram, histogram_of_values
from blest.analysis.request.state_names import (
    REPORTED_LOG_P,
    StateNames,
    refuse_not_finite,
    refuse_text,
)
from blest.arrays.numeric import Ints
from blest.errors import UsageError
from blest.formulas import (
    Derived,
    Formula,
    HistogramSpec,
    Moment,
    parse_derived,
    parse_histogram,
    resolve,
)
from blest.messages.parts import option, switch
from blest.messages.wording import listing, quote
from blest.options.stages import AnalysisOptions
from blest.stats.blocks import Block, Mapped
from blest.stats.frame import Extent, find_extent
from blest.stats.means import Variables
from blest.tally.sample import Sample

THERMODYNAMICS = (ENERGY, "heat_capacity", "entropy")

_MOST_COVARIANCES = 2000  # quantities


class Request(NamedTuple):
    """The quantities that are wanted besides the means of the observables."""

    derived: Sequence[Derived] = ()
    histograms: Sequence[HistogramSpec] = ()

    @property
    def formulas(self) -> list[Formula]:
        """The formulas of a state that stand inside the means and the covariances."""
        moments = (moment for derived in self.derived for moment in derived.moments)
        return list(dict.fromkeys(x for moment in moments for x in moment if x is not None))

    def sources(self, names: StateNames) -> list[Formula]:
        """Return the column or the formula whose values each histogram counts."""
        columns = names.namespace.names if self.histograms else ()
        return [resolve(spec.source, columns, option("histogram")) for spec in self.histograms]

    def parameters_read(self, names: StateNames) -> frozenset[str]:
        """Return the parameters on which the functions of a state depend."""
        return frozenset().union(*map(names.parameters_of, [*self.formulas, *self.sources(names)]))


def reported_observables(sample: Sample) -> list[str]:
    return [name for name in sample.observables if name not in sample.columns.hidden]


def request_of(sample: Sample, model: Model, point: Setting, options: AnalysisOptions) -> Request:
    """Parse what the options ask for, and add a scan's thermodynamics as far as `point` has any."""
    derived = [parse_derived(text) for text in options.derive]
    if model.has_energy_at(point):
        derived = [*_thermodynamics(sample, model, point, derived), *derived]
    request = Request(derived, [parse_histogram(text) for text in options.histogram])
    names = [*reported_observables(sample), *(quantity.name for quantity in derived)]
    _refuse_twice(names, option("derive"))
    _refuse_twice([spec.name for spec in request.histograms], option("histogram"))
    _check_combinations(sample, len(names), options)
    return request


def _thermodynamics(
    sample: Sample, model: Model, point: Setting, derived: Sequence[Derived]
) -> list[Derived]:
    """Return the energy, the heat capacity and the entropy, unless the user defines them."""
    observables = reported_observables(sample)
    formulas = {} if ENERGY in observables else {ENERGY: "mean(energy)"}
    if "beta" in point:
        minus_log_p = f"-mean(`{REPORTED_LOG_P}`)" if model.target else "+beta*mean(energy)"
        formulas |= {"heat_capacity": "beta**2*var(energy)", "entropy": f"log_z{minus_log_p}"}
    if taken := sorted(formulas.keys() & observables):
        raise UsageError(
            f"A scan computes {listing(taken)} itself, and a column has that name.\n"
            f"Choose the observables with {option('f')}, where NAME=COLUMN renames one."
        )
    defined = {quantity.name for quantity in derived}
    return [
        parse_derived(f"{name}={text}") for name, text in formulas.items() if name not in defined
    ]


def _refuse_twice(names: Sequence[str], asked_by: str) -> None:
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise UsageError(
            f"Two quantities are named {quote(twice[0])}. Give {asked_by} a NAME= of its own."
        )


def _check_combinations(sample: Sample, quantities: int, options: AnalysisOptions) -> None:
    """Refuse the options that conflict with the data, such as with how a file was merged."""
    if options.covariance and quantities > _MOST_COVARIANCES:
        raise UsageError(
            f"{switch('covariance')} takes up to {_MOST_COVARIANCES:,} observables, and there are "
            f"{quantities:,}. Choose some with {option('f')}."
        )
    if sample.columns.varying:
        varying = switch("varying_f")
        if sample.is_scan:
            raise UsageError(f"A scan cannot use files that were merged with {varying}.")
        for name in (
            "covariance",
            "derive",
            "histogram",
            "precision",
            "target",
            "without_replacement",
        ):
            if getattr(options, name):
                raise UsageError(
                    f"{option(name)} is not available for a file merged with {varying}."
                )
    if options.method in ("exact", "calibrated") and sample.summary.chains:
        raise UsageError(
            f"{option('method', options.method)} is for independent draws, and {sample.name} holds "
            "chains. Use another method."
        )


class Quantities(NamedTuple):
    """What is to be estimated, in terms of *variables*.

    The variables are the reported observables, then the hidden ones, and then the formulas.

    Attributes:
        variables: How to compute and to sum them.
        extent: Where their values lie.
        observables: The names of the reported observables.
        derived: The quantities that are functions of means.
        inputs: For each of those, the positions of its inputs among the variables' means, the
            covariances of `variables.pairs`, and last log Z.
        histograms: The labels of each histogram.
    """

    variables: Variables
    extent: Extent
    observables: list[str]
    derived: Sequence[Derived]
    inputs: list[Ints]
    histograms: list[Histogram]

    @property
    def names(self) -> list[str]:
        return [*self.observables, *(derived.name for derived in self.derived)]

    def indicator_of(self, position: int) -> int | None:
        """Return the variable of which a quantity is the mean, if that is always 0 or 1."""
        variable = position
        if position >= len(self.observables):
            index = position - len(self.observables)
            if len(self.derived[index].program) > 1:
                return None
            variable = int(self.inputs[index][0])
        is_indicator = variable < len(self.extent.indicator) and self.extent.indicator[variable]
        return variable if is_indicator else None


def quantities_of(sample: Sample, request: Request, names: StateNames) -> Quantities:
    """Work out the variables for a request, on a sample that has its reported observables first."""
    sources = request.sources(names)
    for formula in request.formulas:
        refuse_text(sample, names, formula)
    for spec, source in zip(request.histograms, sources, strict=True):
        if spec.bins or source.column is None:
            refuse_text(sample, names, source)

    rows, computed = _variable_rows([*request.formulas, *sources], names, len(sample.kept))
    with_formulas = partial(_with_formulas, names, computed)
    blocks = Mapped(sample.blocks._replace(width=2 * len(computed)), with_formulas)
    extent = find_extent(blocks)
    if not (np.isfinite(extent.low) & np.isfinite(extent.high)).all():
        refuse_not_finite(sample, names, computed)

    histograms = []
    for spec, source in zip(request.histograms, sources, strict=True):
        row = rows[source]
        is_text = row < len(sample.kept) and sample.observables[row] in sample.columns.textual
        texts = sample.summary.labels if is_text else None
        histograms.append(
            binned_histogram(spec.name, spec.bins)
            if spec.bins
            else histogram_of_values(spec.name, blocks, row, texts)
        )
    pairs, inputs = _inputs(request.derived, rows, len(extent.mean))
    compute = partial(_with_labels, with_formulas, histograms, [rows[s] for s in sources])
    variables = Variables(compute, extent.frame, pairs, [h.size for h in histograms])
    observables = reported_observables(sample)
    return Quantities(variables, extent, observables, request.derived, inputs, histograms)


def _variable_rows(
    formulas: Sequence[Formula], names: StateNames, observables: int
) -> tuple[dict[Formula, int], list[Formula]]:
    """Return each formula's row among the variables, and the formulas that must be computed."""
    rows: dict[Formula, int] = {}
    computed: list[Formula] = []
    for formula in dict.fromkeys(formulas):
        if (row := names.row(formula)) is None:
            row = observables + len(computed)
            computed.append(formula)
        rows[formula] = row
    return rows, computed


def _inputs(
    derived: Sequence[Derived], rows: Mapping[Formula, int], variables: int
) -> tuple[Ints, list[Ints]]:
    """Return the pairs of variables whose covariances are needed, and `Quantities.inputs`."""
    pairs: dict[tuple[int, int], int] = {}

    def position(moment: Moment) -> int:
        if moment.y is None:
            return rows[moment.x]
        return variables + pairs.setdefault((rows[moment.x], rows[moment.y]), len(pairs))

    moments = [[*map(position, quantity.moments)] for quantity in derived]
    inputs = [np.array([*positions, variables + len(pairs)]) for positions in moments]
    return np.array(list(pairs), np.int64).reshape(-1, 2).T, inputs


def _with_formulas(names: StateNames, formulas: Sequence[Formula], block: Block) -> Block:
    if not formulas:
        return block
    return block._replace(f=np.vstack([block.f, *(names.evaluate(x, block) for x in formulas)]))


def _with_labels(
    with_formulas: Callable[[Block], Block],
    histograms: Sequence[Histogram],
    rows: Sequence[int],
    block: Block,
) -> Block:
    block = with_formulas(block)
    labels = [histogram.place(block.f[i]) for histogram, i in zip(histograms, rows, strict=True)]
    return block._replace(labels=np.array(labels)) if labels else block
