"""What the user asked for, as functions of the state that the statistics can sum."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.analysis.histograms import Histogram, binned_histogram, histogram_of_values
from blest.analysis.state_formulas import Namespace, refuse_not_finite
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
from blest.messages.wording import quote
from blest.options.stages import AnalysisOptions, flag
from blest.stats.blocks import Block, Blocks, Mapped
from blest.stats.frame import Extent, find_extent
from blest.tally.sample import Sample

_MOST_COVARIANCES = 2000  # quantities


class Request(NamedTuple):
    derived: list[Derived]
    histograms: list[HistogramSpec]

    @property
    def formulas(self) -> list[Formula]:
        """Those inside the means and covariances."""
        moments = (moment for derived in self.derived for moment in derived.moments)
        return list(dict.fromkeys(x for moment in moments for x in moment if x is not None))


def request_of(options: AnalysisOptions) -> Request:
    return Request(
        [*map(parse_derived, options.derive)], [*map(parse_histogram, options.histogram)]
    )


class Quantities(NamedTuple):
    # Their f, the *variables*, are the observables to report, the hidden ones, and the formulas.
    blocks: Blocks
    extent: Extent
    observables: list[str]
    derived: list[Derived]
    pairs: Ints  # of variables, whose covariances are needed
    inputs: list[Ints]  # each derived quantity's, among the means, those covariances and log Z
    histograms: list[Histogram]

    @property
    def names(self) -> list[str]:
        return [*self.observables, *(derived.name for derived in self.derived)]

    @property
    def probabilities(self) -> list[bool]:
        """For each name, whether it is the mean of something that is always 0 or 1."""
        indicator = np.append(self.extent.indicator, np.zeros(self.pairs.shape[1] + 1, np.bool_))
        bare = [
            len(derived.program) == 1 and indicator[own[0]]
            for derived, own in zip(self.derived, self.inputs, strict=True)
        ]
        return [*map(bool, [*indicator[: len(self.observables)], *bare])]

    @property
    def sizes(self) -> list[int]:
        return [histogram.size for histogram in self.histograms]


def reported_first(sample: Sample) -> Sample:
    hidden = [name in sample.columns.hidden for name in sample.observables]
    return sample._replace(kept=sample.kept[np.argsort(hidden, kind="stable")])


def quantities_of(
    sample: Sample, request: Request, namespace: Namespace, width: int = 0
) -> Quantities:
    """The sample has its reported observables first. `width` is as in `StateBlocks`."""
    observables = [name for name in sample.observables if name not in sample.columns.hidden]
    _check_names([*observables, *(derived.name for derived in request.derived)], "--derive")
    _check_names([spec.name for spec in request.histograms], "--histogram")
    sources = [resolve(spec.source, namespace.names, "--histogram") for spec in request.histograms]
    binned = [source for source, spec in zip(sources, request.histograms, strict=True) if spec.bins]
    for formula in (*request.formulas, *binned, *(s for s in sources if s.column is None)):
        namespace.check(formula)

    rows, computed = _variables([*request.formulas, *sources], namespace)
    blocks: Blocks = sample.blocks._replace(
        width=width + 2 * len(computed) + 2 * len(request.derived)
    )
    if computed:
        blocks = Mapped(blocks, partial(_with_formulas, namespace, computed))
    extent = find_extent(blocks)
    if not (np.isfinite(extent.low) & np.isfinite(extent.high)).all():
        refuse_not_finite(sample, namespace, computed)

    histograms = []
    for spec, source in zip(request.histograms, sources, strict=True):
        texts = sample.summary.labels if namespace.is_text(source) else None
        histograms.append(
            binned_histogram(spec.name, spec.bins)
            if spec.bins
            else histogram_of_values(spec.name, blocks, rows[source], texts)
        )
    if histograms:
        blocks = Mapped(blocks, partial(_with_labels, histograms, [rows[s] for s in sources]))
    pairs, inputs = _inputs(request.derived, rows, len(extent.mean))
    return Quantities(blocks, extent, observables, request.derived, pairs, inputs, histograms)


def check_combinations(sample: Sample, names: Sequence[str], options: AnalysisOptions) -> None:
    """Those that only the data can show, such as what a merged file was merged with."""
    if options.covariance and len(names) > _MOST_COVARIANCES:
        raise UsageError(
            f"--covariance takes up to {_MOST_COVARIANCES:,} observables, and there are "
            f"{len(names):,}. Choose some with --f."
        )
    for name in ("covariance", "derive", "histogram", "precision"):
        if getattr(options, name) and sample.columns.varying:
            raise UsageError(f"{flag(name)} is not available for a file merged with --varying-f.")
    if options.method == "exact" and sample.summary.chains:
        raise UsageError(
            f"--method exact is for independent draws, and {sample.name} holds chains."
        )


def _check_names(names: Sequence[str], option: str) -> None:
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise UsageError(
            f"Two quantities are named {quote(twice[0])}. Give {option} a NAME= of its own."
        )


def _variables(
    formulas: Sequence[Formula], namespace: Namespace
) -> tuple[dict[Formula, int], list[Formula]]:
    """Each formula's row among the variables, and those that are not just an observable."""
    rows: dict[Formula, int] = {}
    computed: list[Formula] = []
    for formula in dict.fromkeys(formulas):
        own = None if formula.column is None else namespace.position(formula.column)
        rows[formula] = len(namespace.observables) + len(computed) if own is None else own
        computed += [formula] if own is None else []
    return rows, computed


def _inputs(
    derived: Sequence[Derived], rows: Mapping[Formula, int], variables: int
) -> tuple[Ints, list[Ints]]:
    pairs: dict[tuple[int, int], int] = {}

    def place(moment: Moment) -> int:
        if moment.y is None:
            return rows[moment.x]
        return variables + pairs.setdefault((rows[moment.x], rows[moment.y]), len(pairs))

    places = [[*map(place, quantity.moments)] for quantity in derived]
    inputs = [np.array([*own, variables + len(pairs)]) for own in places]
    return np.array(list(pairs), np.int64).reshape(-1, 2).T, inputs


def _with_formulas(namespace: Namespace, formulas: Sequence[Formula], block: Block) -> Block:
    values = (namespace.evaluate(formula, block.log_p, block.f) for formula in formulas)
    return block._replace(f=np.vstack([block.f, *values]))


def _with_labels(histograms: Sequence[Histogram], rows: Sequence[int], block: Block) -> Block:
    labels = [
        histogram.place(block.f[row]) for histogram, row in zip(histograms, rows, strict=True)
    ]
    return block._replace(labels=np.array(labels))
