"""Refuse options that have no sound meaning together, and say why."""

from collections.abc import Mapping
from typing import Any

from blest.errors import UsageError
from blest.messages.parts import command, option, switch
from blest.options.stages import DEFAULTS, log_of_z

_ONLY_MEANS = "only each observable's mean and spread within a state are kept"
_MISSED_MODE = "a mode that a chain has missed would be taken to look like its rarely seen states"
_COPIES = "with a known Z, copies would still count as draws of their own"
_EXCLUSIVE = (
    ("logp", "p", "each names the mass"),
    ("logp", "energy", "each names the mass"),
    ("p", "energy", "each names the mass"),
    ("z", "log_z", "each gives Z"),
    ("beta_column", "temperature_column", "each gives the temperatures"),
    ("chain", "varying_f", "the order of f's values within a state is not kept"),
    ("covariance", "varying_f", "only each observable's own spread within a state is kept"),
    ("derive", "varying_f", _ONLY_MEANS),
    ("histogram", "varying_f", _ONLY_MEANS),
    ("target", "varying_f", "a target must be a function of the state"),
    ("without_replacement", "varying_f", "one value of each state does not show its noise"),
    ("precision", "varying_f", "the forecast does not cover noise within a state"),
    ("normalized", "chain", _MISSED_MODE),
    ("without_replacement", "chain", "a chain returns to its states"),
    ("without_replacement", "resampled", "rows that are distinct by design hold no copies"),
    ("resampled", "z", _COPIES),
    ("resampled", "log_z", _COPIES),
    ("resampled", "normalized", _COPIES),
    ("resampled", "evaluated", "evaluated states count only as returns, which are then set aside"),
)
_ONLY_FOR_CHAINS = ("stride", "burn_in", "chain_column", "evaluated")


def check_combinations(values: Mapping[str, Any]) -> None:
    """Check the values of all options, by their keywords, each of which is valid by itself."""
    given = {name for name, value in values.items() if value not in (None, DEFAULTS[name])}
    for first, second, why in _EXCLUSIVE:
        if {first, second} <= given:
            raise UsageError(f"Give {_named(first)} or {_named(second)}, not both: {why}.")
    if "energy" in given and not given & {"beta", "kb", "scan", "by"}:
        raise UsageError(
            f"{option('energy')} needs {option('beta')}, for log p = -β·E. For several "
            f"temperatures, use {command('scan')}."
        )
    for name in _ONLY_FOR_CHAINS:
        if name in given and "chain" not in given:
            raise UsageError(
                f"{_named(name)} needs {switch('chain')}. Add that if the rows are chains."
            )
    _check_method(values, given)


def _named(name: str) -> str:
    return switch(name) if DEFAULTS[name] is False else option(name)


def _check_method(values: Mapping[str, Any], given: set[str]) -> None:
    method, has_z = values["method"], bool(given & {"z", "log_z", "normalized"})
    named_method, give_z = option("method", method), f"{option('z')} or {option('log_z')}"
    for name in given & {"normalized", "without_replacement"}:
        if method in ("ratio", "exact"):
            raise UsageError(f"{switch(name)} uses the calibrated method. Drop {named_method}.")
    if "normalized" in given and (values["log_z"] or ("z" in given and log_of_z(values["z"]))):
        raise UsageError(f"{switch('normalized')} says that Z is 1. Drop it, or else {give_z}.")
    if method == "exact" and (others := sorted(given & {"chain", "resampled"})):
        raise UsageError(
            f"{named_method} is unbiased only for independent draws. Drop it, or "
            f"{switch(others[0])}."
        )
    if method == "exact" and has_z:
        raise UsageError(f"{named_method} does not use Z. Drop it, or else {give_z}.")
    if method == "calibrated" and "chain" in given:
        raise UsageError(
            f"{named_method} is for independent draws: {_MISSED_MODE}. Drop it, or "
            f"{switch('chain')}."
        )
    if not has_z and (method == "calibrated" or "without_replacement" in given):
        asked = named_method if method == "calibrated" else switch("without_replacement")
        raise UsageError(
            f"{asked} needs a known Z. Give {give_z}, or {switch('normalized')} if p adds up to 1."
        )
