"""Decide whether the repeats among independent draws are copies, which must be set aside."""

import math

from blest.analysis.survey import Survey
from blest.messages.parts import switch
from blest.messages.warning_table import Finding
from blest.stats.checks.false_repeats import ENOUGH_EVIDENCE, repeats_of_draws, take_light_repeats
from blest.stats.reach import Form

# In a huge sample, an excess that is too slight to come from copying can still stand out by chance.
_LEAST_EXCESS = 1.2


def false_repeats(survey: Survey, samples: int) -> Finding | None:
    """Return the warning if some pool has repeats among states that are too light to have them.

    `samples` is how many samples are judged together.
    """
    if survey.options.method == "exact":  # Choosing the weights by the counts would bias them.
        return None
    for pool in survey.pools.pools:
        design, weighting = pool.design, pool.design.weighting
        if weighting.spans or weighting.form is not Form.SOLVED or not design.absolute:
            continue
        light = take_light_repeats(design.blocks, pool.log_t, repeats_of_draws)
        if (
            light.evidence > ENOUGH_EVIDENCE + math.log(samples)
            and light.seen > _LEAST_EXCESS * light.expected
        ):
            expected = f"{light.expected:,.0f}" if light.expected >= 10 else f"{light.expected:.2g}"
            return Finding(
                "false-repeats",
                f"Some states are so light that chance would give them {expected} repeats, and "
                f"they have {light.seen:,}. Those seem to be copies, as in population annealing or "
                "SMC, which would make Z too small. So all repeats were set aside: log Z is "
                f"unknown, and the estimates are BLUE's or MBAR's, as with {switch('resampled')}. "
                "Their error bars are too small if the families of copies are large.",
            )
    return None
