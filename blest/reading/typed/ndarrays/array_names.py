"""What an array's name and the user's options say about the part that the array plays.

A reader of arrays must know this early, since the mass sets the rows and other arrays may not fit
them. The final choice of each column's role is made later, in `reading/roles.py`.
"""

import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from functools import lru_cache

from blest.options.stages import ReadOptions
from blest.reading.columns.known_names import (
    CHAIN_NAMES,
    COUNT_NAMES,
    MASS_NAMES,
    STATE_NAMES,
    is_temperature_name,
)
from blest.records.columns import folded_name


def mentions(texts: Iterable[str | None], name: str, whole: bool = False) -> bool:
    """Say whether any of these names, globs or formulas refers to the array `name`.

    With `whole`, a reference to one of its components, as in `name[0]`, does not count.
    """
    word, name = _word(name, whole), folded_name(name)
    folded = (folded_name(text) for text in texts if text)
    return any(word.search(text) or fnmatchcase(name, text) for text in folded)


@lru_cache(maxsize=1024)
def _word(name: str, whole: bool = False) -> re.Pattern[str]:
    """Return a pattern that finds an array's name in a folded formula."""
    end = r"(?![\w\[])" if whole else r"(?!\w)"
    return re.compile(rf"(?<![\w.]){re.escape(folded_name(name))}(_real|_imag)?{end}")


def given_mass(options: ReadOptions) -> str | None:
    """Return the name or the formula that the user gave for the mass."""
    return options.logp or options.p or options.energy


def named_settings(options: ReadOptions) -> list[str]:
    """Return the names that the user gave to parameters, to groups' keys and to the temperature."""
    names = (*options.parameter, *options.by, options.beta_column, options.temperature_column)
    return [name for name in names if name]


def option_texts(options: ReadOptions) -> list[str]:
    """Return every name, glob and formula in the options that may refer to an array."""
    single = given_mass(options), options.count, options.chain_column, options.target
    repeatable = *options.state, *options.f, *options.derive, *options.histogram
    return [*filter(None, single), *repeatable, *named_settings(options)]


def is_asked_for(name: str, options: ReadOptions) -> bool:
    """Say whether the options name this array. A bare * asks only for what fits the rows."""
    texts = [text for text in option_texts(options) if text != "*"]
    if options.scan:
        texts += ["beta", "temperature"]
    return mentions(texts, name)


def is_spelt_out(name: str, options: ReadOptions) -> bool:
    """Say whether the options hold this very name, and not just a glob that finds it."""
    # Between two names, as in J*energy, a star is a product.
    texts = (text for text in option_texts(options) if text == text.strip("*?"))
    return any(_word(name).search(folded_name(text)) for text in texts)


def is_needed(name: str, options: ReadOptions) -> bool:
    """Say whether to leave this array out would go against what the user surely means."""
    if is_asked_for(name, options):
        return True
    name = folded_name(name)
    if name in COUNT_NAMES:
        return name != "c" and not options.count
    return (name == "state" and not options.state) or (name == "f" and not options.f)


def is_state(name: str, options: ReadOptions) -> bool:
    """Say whether this array may be the state, or a part of it."""
    return folded_name(name) in STATE_NAMES or mentions(options.state, name)


def is_temperature(name: str, options: ReadOptions) -> bool:
    """Say whether this is a usual name for β or for the temperature."""
    return is_temperature_name(name) or (name == "T" and bool(options.kb))


def is_setting(name: str, options: ReadOptions) -> bool:
    """Say whether this array tells ensembles or groups apart, as a temperature does."""
    named = map(folded_name, named_settings(options))
    return is_temperature(name, options) or folded_name(name) in named


def has_role_by_default(name: str) -> bool:
    """Say whether a column of this name would be the state, the count, the mass or the chain."""
    return folded_name(name) in (*STATE_NAMES, *COUNT_NAMES, *MASS_NAMES, *CHAIN_NAMES)


def mass_arrays(names: Collection[str], options: ReadOptions) -> list[str]:
    """Return those of `names` from which the mass may come, the likeliest first."""
    if given := given_mass(options):
        return [name for name in names if mentions([given], name, whole=True)]
    usual = [name for mass in MASS_NAMES for name in names if folded_name(name) == mass]
    return [name for name in usual if not is_setting(name, options)]
