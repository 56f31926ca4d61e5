"""Check the flags of a command, or the keywords of a function, and sort them by stage."""

import codecs
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from numbers import Integral, Real
from os import PathLike
from typing import Any

from blest.errors import UsageError
from blest.messages.parts import option, placeholder
from blest.messages.warning_table import WARNINGS
from blest.messages.wording import quote
from blest.options.combinations import check_combinations
from blest.options.points import is_collection, numbers_in, points_in
from blest.options.stages import (
    BOLTZMANN,
    DEFAULTS,
    METHODS,
    SOLVERS,
    STAGES,
    STARTS,
    Options,
    log_of_z,
)

DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
MOST_PARAMETERS = 16
MOST_TOP_STATES = 100_000

_LISTS = ("state", "f", "names", "derive", "histogram", "parameter", "by", "peak", "cross", "allow")
_COLUMNS = ("count", "logp", "p", "energy", "chain_column", "beta_column", "temperature_column")
_CHOICES = {"method": METHODS, "solver": SOLVERS, "start": STARTS}
_LEAST_WHOLE = {"max_iter": 1, "stride": 1, "burn_in": 0, "threads": 1, "top": 1}
# A value must lie strictly between the two bounds. The text says so in the user's terms.
_RANGES = {
    "beta": (-math.inf, math.inf, "a finite number"),
    "log_z": (-1e300, 1e300, "a finite number"),
    "level": (0.0, 1.0, "between 0 and 1, such as 0.95"),
    "tol": (-math.ulp(0), 1.0, "at least 0 and below 1"),
    "tolerance": (-math.ulp(0), math.inf, "a finite number, at least 0"),
    "precision": (0.0, math.inf, "a standard error above 0"),
    "kb": (0.0, math.inf, f"a number above 0, or one of {', '.join(BOLTZMANN)}"),
    "top": (0, MOST_TOP_STATES + 1, f"at most {MOST_TOP_STATES:,}"),
}


def parse_options(**given: Any) -> Options:
    """Check the options of a job, which are given by their keywords."""
    values = {name: _normalized(name, value) for name, value in {**DEFAULTS, **given}.items()}
    for name, holds, wanted in _requirements(values):
        if not holds and not (values[name] is None and DEFAULTS[name] is None):
            raise UsageError(f"{option(name)} is {quote(str(values[name]))}. It must be {wanted}.")
    _check_lists(values)
    check_combinations(values)
    if values["normalized"]:
        values |= {"z": 1.0, "log_z": None, "method": "calibrated"}
    if values["without_replacement"]:
        values["method"] = "calibrated"
    stages = (stage(**{f.name: values[f.name] for f in fields(stage)}) for stage in STAGES)
    return Options._make(stages)


def parse_scan_options(
    beta: Any = None, at: Any = None, at_temperature: Any = None, **given: Any
) -> Options:
    """Check the options of a scan, where `beta` may have a value for each input."""
    betas = numbers_in(beta)
    if not all(map(math.isfinite, betas)):
        raise UsageError(f"{option('beta')} must be finite. Give, for example, 0.44.")
    if betas and (given.get("beta_column") or given.get("temperature_column")):
        raise UsageError(f"Give {option('beta')} or a column of temperatures, not both.")
    boltzmann = parse_options(kb=given.get("kb")).analysis.kb
    return parse_options(
        scan=True,
        betas=tuple(betas),
        at=tuple(points_in(at, at_temperature, boltzmann)),
        at_temperatures=bool(numbers_in(at_temperature)),
        **given,
    )


def _normalized(name: str, value: Any) -> Any:
    """Bring a value into the one form that the stages read. Its check comes afterwards."""
    if name == "names" and isinstance(value, str):
        return tuple(re.split(r"\s*,\s*" if "," in value else r"\s+", value.strip()))
    if name in _LISTS:
        return _as_texts(name, value)
    # Text given for `chain` is probably meant as a column, and gets a message that says so.
    if DEFAULTS.get(name) is False and name != "chain":
        return bool(value)
    if name == "delimiter" and isinstance(value, str):
        return DELIMITERS.get(value, value)
    if name == "kb" and isinstance(value, str):
        return _boltzmann_constant(value)
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    is_whole = name in _LEAST_WHOLE and isinstance(value, float) and value % 1 == 0
    return int(value) if is_whole else value


def _as_texts(name: str, value: Any) -> tuple[str, ...]:
    if callable(value):
        raise UsageError(f"{option(name)} names columns. Put its values in the data.")
    if isinstance(value, Mapping) and all(isinstance(text, str) for text in value.values()):
        return tuple(f"{key}={formula}" for key, formula in value.items())
    if value is None:
        return ()
    return tuple(map(str, value if is_collection(value) else [value]))


def _boltzmann_constant(text: str) -> float | str:
    """Read a unit of energy or a number. Any other text is returned, to be refused later."""
    by_unit = {unit.casefold(): constant for unit, constant in BOLTZMANN.items()}
    try:
        return by_unit.get(text.strip().casefold()) or float(text)
    except ValueError:
        return text


def _requirements(values: Mapping[str, Any]) -> Iterator[tuple[str, bool, str]]:
    """Yield each option's name, whether its value will do, and what the value must be."""
    for name, allowed in _CHOICES.items():
        yield name, values[name] in allowed, f"one of {', '.join(allowed)}"
    for name, least in _LEAST_WHOLE.items():
        holds = isinstance(values[name], Integral) and least <= int(values[name]) < 2**62
        yield name, holds, f"a whole number from {least} to 10^18"
    for name, (low, high, wanted) in _RANGES.items():
        yield name, isinstance(values[name], Real) and low < float(values[name]) < high, wanted
    for name in ("weights", "plot", "scratch", "scheduler"):
        path = values[name]
        yield name, isinstance(path, str | PathLike) and path not in ("", "-"), "a name"
    for name in _COLUMNS:
        yield name, isinstance(values[name], str), "the name of a column"
    target = values["target"]
    yield "target", isinstance(target, str) and bool(target.strip()), "a formula, as text"
    is_switch = values["chain"] is None or isinstance(values["chain"], Integral)
    labels = placeholder("chain_column", "NAME")
    yield "chain", is_switch, f"True or False. Name a column of labels with {labels}"
    z = values["z"]
    yield "z", z is not None and math.isfinite(log_of_z(z)), "a finite number above 0"
    yield "decimal", values["decimal"] in (".", ","), "'.' or ','"
    is_one_mark = re.fullmatch(r"[\t !$-*,/:-@\[-`{-~]", str(values["delimiter"]))
    yield "delimiter", bool(is_one_mark), "'tab', 'space' or one punctuation mark"
    is_encoding = values["encoding"] == "" or _is_text_encoding(values["encoding"])
    yield "encoding", is_encoding, "a text encoding, such as cp1252 or shift_jis"


def _is_text_encoding(name: str) -> bool:
    try:
        return bool("a".encode(codecs.lookup(name).name))
    except (LookupError, ValueError, TypeError):
        return False


def _check_lists(values: Mapping[str, Any]) -> None:
    for code in values["allow"]:
        if code not in WARNINGS:
            raise UsageError(
                f"{option('allow', code)} names no warning. The codes are "
                f"{', '.join(sorted(WARNINGS))}."
            )
    if len(values["parameter"]) > MOST_PARAMETERS:
        raise UsageError(
            f"A scan takes up to {MOST_PARAMETERS} parameters besides β. Name only those that "
            f"differ between the ensembles with {option('parameter')}."
        )
    for name in ("parameter", "by"):
        names = [text.strip().casefold() for text in values[name]]
        if "" in names or len(set(names)) < len(names):
            raise UsageError(f"{option(name)} has a blank name, or one twice. Give each name once.")
