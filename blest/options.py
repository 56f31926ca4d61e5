"""Every flag of the command line, which is also every keyword of the library, checked once."""

import codecs
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from os import PathLike

from blest.errors import UsageError
from blest.wording import quote

Path = str | PathLike[str]

TOLERANCE = 1e-5
METHODS = ("paper", "ratio", "exact")
SOLVERS = ("newton", "secant", "picard")
STARTS = ("good-turing", "sampled-mass")
DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}

_WHOLE = {"max_iter": 1, "stride": 1, "burn_in": 0, "threads": 1}
_RANGES = {
    "beta": (-math.inf, math.inf, "a finite number"),
    "log_z": (-1e300, 1e300, "a finite number"),
    "level": (0.0, 1.0, "between 0 and 1, such as 0.95"),
    "tol": (-math.ulp(0), 1.0, "at least 0 and below 1"),
    "tolerance": (-math.ulp(0), math.inf, "a finite number, at least 0"),
}
_EXCLUSIVE = (
    ("logp", "p", "each names the mass"),
    ("logp", "energy", "each names the mass"),
    ("p", "energy", "each names the mass"),
    ("z", "log_z", "each gives Z"),
    ("chain", "scheduler", "a chain is analysed in order, in one process"),
    ("chain", "varying_f", "the order of f's values within a state is not kept"),
    ("covariance", "varying_f", "only each observable's own spread within a state is kept"),
)
_NEEDS = (("energy", "beta"), ("stride", "chain"), ("burn_in", "chain"))


@dataclass(frozen=True, kw_only=True)
class Options:
    """docs/commands.md says what each one does."""

    # columns
    state: Sequence[str] = ()
    count: str | None = None
    logp: str | None = None
    p: str | None = None
    energy: str | None = None
    beta: float | None = None
    f: Sequence[str] = ()
    tolerance: float | None = None
    varying_f: bool = False
    hash: bool = False
    # text
    names: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    no_comments: bool = False
    keep_padding: bool = False
    skip_bad_rows: bool = False
    # method
    z: float | str | None = None
    log_z: float | None = None
    method: str = "paper"
    solver: str = "newton"
    start: str = "good-turing"
    tol: float = 1e-12
    max_iter: int = 1000
    level: float = 0.95
    chain: bool = False
    stride: int | None = None
    burn_in: int | None = None
    # what to produce
    covariance: bool = False
    trace: bool = False
    strict: bool = False
    weights: Path | None = None
    plot: Path | None = None
    # resources
    threads: int | None = None
    memory: int | str | None = None
    scratch: Path | None = None
    scheduler: Path | None = None

    def __post_init__(self) -> None:
        self._normalize()
        self._check_values()
        self._check_combinations()

    def _normalize(self) -> None:
        put = partial(object.__setattr__, self)
        if isinstance(self.names, str):
            put("names", re.split(r"\s*,\s*" if "," in self.names else r"\s+", self.names.strip()))
        for name in ("state", "f", "names"):
            value = getattr(self, name)
            if callable(value):
                raise UsageError(f"{flag(name)} names columns. Put its values in the data.")
            names = [value] if isinstance(value, str | int) else () if value is None else value
            put(name, tuple(map(str, names)))
        for name in (*_WHOLE, *_RANGES):
            value = getattr(self, name)
            value = value.item() if getattr(value, "ndim", None) == 0 else value
            whole = name in _WHOLE and isinstance(value, float) and value.is_integer()
            put(name, int(value) if whole else value)
        if self.delimiter in DELIMITERS:
            put("delimiter", DELIMITERS[self.delimiter])

    def _check_values(self) -> None:
        choices = {"method": METHODS, "solver": SOLVERS, "start": STARTS}
        for name, allowed in choices.items():
            self._require(name, getattr(self, name) in allowed, f"one of {', '.join(allowed)}")
        for name, least in _WHOLE.items():
            value = getattr(self, name)
            holds = isinstance(value, Integral) and least <= int(value) < 2**62
            self._require(name, holds, f"a whole number from {least} to 10^18")
        for name, (low, high, wanted) in _RANGES.items():
            value = getattr(self, name)
            self._require(name, isinstance(value, Real) and low < float(value) < high, wanted)
        for name in ("weights", "plot", "scratch", "scheduler"):
            value = getattr(self, name)
            self._require(
                name, isinstance(value, str | PathLike) and value not in ("", "-"), "a name"
            )
        self._require("z", math.isfinite(_log(self.z)), "a finite number above 0")
        self._require("decimal", self.decimal in (".", ","), "'.' or ','")
        single = re.fullmatch(r"[\t !$-*,/:-@\[-`{-~]", self.delimiter or "")
        self._require("delimiter", bool(single), "'tab', 'space' or one punctuation mark")
        try:
            known = bool("a".encode(codecs.lookup(self.encoding or "utf-8").name))
        except (LookupError, ValueError):
            known = False
        self._require("encoding", known, "a text encoding, such as cp1252 or shift_jis")

    def _check_combinations(self) -> None:
        for first, second, why in _EXCLUSIVE:
            if self._given(first) and self._given(second):
                raise UsageError(f"Give {flag(first)} or {flag(second)}, not both: {why}.")
        for name, needed in _NEEDS:
            if self._given(name) and not self._given(needed):
                raise UsageError(f"{flag(name)} needs {flag(needed)}.")
        if self.chain and self.method == "exact":
            raise UsageError(
                "--method exact is unbiased only for independent draws. Drop it, or --chain."
            )
        if self.method == "exact" and self.given_log_z is not None:
            raise UsageError("--method exact does not use Z. Drop it, or --z and --log-z.")

    @property
    def given_log_z(self) -> float | None:
        return self.log_z if self.z is None else _log(self.z)

    @property
    def slack(self) -> float:
        """The relative error that rounding may have left in a value."""
        return TOLERANCE if self.tolerance is None else self.tolerance

    def _given(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None and value is not False

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        value = getattr(self, name)
        optional = getattr(Options, name) is None
        if not holds and not (optional and value is None):
            raise UsageError(f"{flag(name)} is {quote(str(value))}. It must be {wanted}.")


def _log(z: float | str | None) -> float:
    """Text keeps its value beyond a double's range, so that Z can come from `blest solve-z`."""
    if z is None:
        return math.nan
    from decimal import Decimal

    try:
        return float(Decimal(str(z)).ln())
    except ArithmeticError:
        return math.nan


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
