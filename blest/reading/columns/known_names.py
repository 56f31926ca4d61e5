"""The one table of column names that mean something to blest. All are compared folded."""

import re
from enum import Enum

from blest.records.columns import folded_name

# These names give a column its role, unless an option says otherwise. An earlier name wins.
STATE_NAMES = ("state", "hash", "state_hash", "state hash", "key", "bitstring")
COUNT_NAMES = ("count", "counts", "num_occurrences", "c")
CHAIN_NAMES = ("chain", "chain__", ".chain", "walker")
MASS_NAMES = {"logp": "logp", "log_p": "logp", "p": "p", "energy": "energy"}  # with its kind
BETA_NAMES = ("beta", "β", "inverse_temperature", "inv_temp")
TEMPERATURE_NAMES = ("temperature", "temp")
# These are in unknown units, and as columns more often something else. Their case matters.
SHORT_TEMPERATURE_NAMES = ("T", "kT")

_COUNTER = r"\.?(mc[ _]?)?({})([ _]?(id|idx|index|no|num|number))?(__)?"


class Named(Enum):
    """What a name merely suggests. Each value is a regular expression for the whole name."""

    ROW_INDEX = r"|unnamed: ?\d+(\.\d+)?|__index_level_\d+__|\.\.\.1"  # of pandas or R
    ROW_NUMBER = r"index|level_0|row([ _]?(id|nr|no|number))?"  # or a part of the state
    STEP = _COUNTER.format("step|timestep|draw|iter|iteration|sweep|mcs")
    # A time or a cycle may count the steps, or be a variable of the model.
    CLOCK = _COUNTER.format("time|gen|generation|sample|cycle|epoch|frame")
    RUN = (
        r"(seed|run|job|task|part|partition|shard|split|sample|set|replica|rep|rank|batch|chunk"
        r"|segment|sim|simulation|size|date|day)s?[ _]?(id|index|no)?"
    )
    COUNT = (
        r"(n|num|number|no|total)?[ _.]?(of[ _])?(shots|freq|freqs|frequency|frequencies"
        r"|occurr?ences?|hits|visits|draws|samples|reads|repeats|reps|times|tally|cnt|counts?"
        r"|copies)|count_star\(\)|count\(\*\)|.*[ _.]counts?[ _.]?(total|sum)"
    )
    MULTIPLICITY = r"weights?|w|wt|multiplicity|mult"  # as often a weight or a degeneracy
    SIZE = r"len|length|size|n|num|number|k"  # as often an observable
    WEIGHT = (
        r"\.?((log|ln)[ _.]?)?((importance|imp|is|sample|particle|walker|re)[ _.]?)?"
        r"((log|ln)[ _.]?)?(weights?|wts?|wgt)|(log|ln|l)[ _.]?w"
        r"|dt|delta[ _]?t|δt|(residence|dwell|holding|waiting|sojourn)([ _]?times?)?"
        r"|(total|escape|exit)[ _]?rate|.*\.r?bias|bias[ _]?(potential|energy)"
        r"|(log|ln)[ _.]?(q|proposal)"
    )
    LOG_PRIOR = r"(minus|neg)?[ _.]?(log|ln)[ _.]?prior"


_PATTERNS = {meaning: re.compile(meaning.value) for meaning in Named}


def is_named(name: str, *meanings: Named) -> bool:
    """Say whether a column's name suggests any of these meanings."""
    folded = folded_name(name)
    return any(_PATTERNS[meaning].fullmatch(folded) for meaning in meanings)


def is_counter_name(name: str) -> bool:
    """Say whether a name is one that samplers give to their count of steps."""
    return is_named(name, Named.STEP, Named.CLOCK)


def is_surely_a_counter(name: str) -> bool:
    """Say whether a name can only be that of a count of steps, unlike `time` or `cycle`."""
    return is_named(name, Named.STEP)


def is_temperature_name(name: str) -> bool:
    """Say whether a name is that of β or of a temperature."""
    return folded_name(name) in (*BETA_NAMES, *TEMPERATURE_NAMES)
