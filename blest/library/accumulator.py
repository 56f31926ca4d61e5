"""blest from inside a simulation."""

import os
from copy import deepcopy
from typing import Any, Self, Unpack

import numpy as np

from blest.analysis.analyse import analyse
from blest.analysis.request.chosen_observables import with_observables
from blest.errors import InputError, UsageError
from blest.jobs.exports import check_exports, export
from blest.jobs.live_sample import LiveSample
from blest.jobs.merging import write_merged
from blest.library.keyword_wording import in_library_words
from blest.library.results import Result, handed_over
from blest.library.signatures import AccumulatorKeywords, with_keywords
from blest.messages.parts import option
from blest.options.keywords import parse_options
from blest.options.stages import Path
from blest.reading.typed import draws
from blest.tally.gridded import Gridded

# These need each state's own values, which a grid does not keep.
_BEYOND_A_GRID = ("covariance", "f", "derive", "histogram", "precision")


class Accumulator:
    """An object that gathers draws, and gives an estimate at any time.

    It can be pickled, so worker processes can return theirs to be merged. It is not thread-safe.

    Args:
        chain: The draws are the steps of Markov chains, added in time order.
        burn_in: With `chain`, drop this many draws from the start of each chain.
        evaluated: With `chain`, a count of 0 marks a state that the chain evaluated at the step of
            the draw before, such as a rejected proposal. Otherwise such a state is dropped.
        hash: Keep a 128-bit digest in place of each state.
        varying_f: Let f vary within a state, as in a cell of a continuous domain or with noise.
        grid: Keep sums of f on a grid in log p, and no f for each state. For an f too large to
            keep. Such an accumulator cannot be merged or saved, and gives only the means.
        tolerance, threads, memory, scratch: As in `blest.estimate`.
    """

    @in_library_words
    def __init__(
        self,
        *,
        chain: bool = False,
        burn_in: int | None = None,
        evaluated: bool = False,
        hash: bool = False,
        varying_f: bool = False,
        grid: bool = False,
        tolerance: float | None = None,
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: Path | None = None,
    ) -> None:
        if grid and varying_f:
            raise UsageError("Give grid or varying_f, not both: a grid sees each state's f once.")
        if grid and chain:
            raise UsageError(
                "Give grid or chain, not both: a chain's weights depend on more than p."
            )
        options = parse_options(
            chain=chain,
            chain_column=draws.CHAIN_COLUMN if chain else None,
            burn_in=burn_in,
            evaluated=evaluated,
            hash=hash,
            varying_f=varying_f,
            tolerance=tolerance,
            threads=threads,
            memory=memory,
            scratch=scratch,
        )
        self._live = LiveSample(options, Gridded() if grid else None)

    @in_library_words
    def add(
        self,
        states: Any,
        logp: Any = None,
        f: Any = None,
        count: Any = None,
        *,
        p: Any = None,
        chain: Any = None,
    ) -> None:
        """Add a batch of draws or, if the mass is a single number, one draw.

        A batch that is refused adds nothing.

        Args:
            states: Each is an integer, text, bytes, or a row of an array.
            logp: Each state's log p, up to one common constant. Of chains, it may have the shape
                (chain, draw), and then every array starts with those two axes.
            f: One observable, or a dict of them, each a number or an array for each state.
            count: How often each state was drawn, or of a chain for how many steps in a row.
                With `evaluated`, it is 0 for a state that was only evaluated.
            p: The mass itself, in place of `logp`.
            chain: The label of the chain that these draws continue, or a label for each draw.
                Without one they continue chain 0.
        """
        log_p = draws.log_mass(logp, p)
        if self._live.options.tally.chain:
            chain = 0 if chain is None and np.ndim(log_p) < 2 else chain
        elif chain is not None or getattr(log_p, "ndim", 0) == 2:
            what = "chain was given" if chain is not None else f"logp has the shape {log_p.shape}"
            raise InputError(
                f"{what}, but the draws count as independent. Give one number for each state, or "
                "use an Accumulator(chain=True)."
            )
        named = draws.observables(f, single=isinstance(log_p, float))
        draw = draws.unwrapped(states, log_p, named, count)
        if draw is not None and (chain is None or isinstance(chain, int | str | np.integer)):
            self._live.add_draw(draw, chain)
        elif draw is not None:
            self._live.add_table(draws.single_table(*draw, chain))
        else:
            self._live.add_table(draws.batch_table(states, log_p, named, count, chain))

    @in_library_words
    def merge(self, other: "Accumulator | Path") -> Self:
        """Add the draws of another accumulator, or of a file that `save` wrote. Returns self.

        The other's chains become further chains, whatever their labels.
        """
        if other is self:
            raise UsageError(
                "An accumulator cannot be merged into itself: draws would count twice."
            )
        self._refuse_grid("merged")
        if isinstance(other, Accumulator):
            other._refuse_grid("merged")
            self._live.add_sample(other._live.sample("the other accumulator"))
        elif isinstance(other, str | os.PathLike):
            self._live.add_file(other)
        else:
            raise UsageError(
                f"Cannot merge a {type(other).__name__}. Give one accumulator or path."
            )
        return self

    @with_keywords(AccumulatorKeywords)
    @in_library_words
    def estimate(self, **options: Unpack[AccumulatorKeywords]) -> Result:
        """Return the estimate from the draws so far.

        It takes the keywords of `blest.estimate` for the quantities, the method and the output.
        Formulas may use the observables, `logp`, `p`, and `beta` if that is given here.
        """
        live = self._live
        chosen = parse_options(
            chain=live.options.tally.chain,
            evaluated=live.options.tally.evaluated,
            varying_f=live.columns.varying,
            tolerance=live.options.tally.tolerance,
            **options,
        )
        for name in _BEYOND_A_GRID:
            if options.get(name):
                self._refuse_grid(f"asked for {option(name)}")
        check_exports(chosen.output, None)
        sample = with_observables(
            live.sample(can_vary=chosen.can_vary), chosen.reading.f, chosen.analysis.beta
        )
        analysis = analyse(sample, chosen.analysis, live.gridded.grid if live.gridded else None)
        result: Result = handed_over(export(sample, analysis, chosen.output), chosen.output)
        return result

    @in_library_words
    def save(self, path: Path) -> None:
        """Write, atomically, the file that `blest merge` would write."""
        self._refuse_grid("saved")
        write_merged(self._live.sample(), path, self._live.options.tally.evaluated)

    def _refuse_grid(self, done: str) -> None:
        """Refuse, if this accumulator has a grid, what `done` says in a few words."""
        if self._live.gridded:
            raise UsageError(
                f"An accumulator with grid=True cannot be {done}: it keeps no f for each state.\n"
                "Without grid, `memory` bounds what is held, and the rest goes to `scratch`."
            )

    def __copy__(self) -> Self:
        return deepcopy(self)
