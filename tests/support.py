"""Samples and helpers that many tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
SAMPLES = ROOT / "sample_data"
BLEST = [sys.executable, "-m", "blest"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}

PLAIN = {
    "state": ["a", "b", "c", "d", "e"],
    "count": [6, 3, 1, 1, 1],
    "p": [0.5, 0.25, 0.125, 0.0625, 0.04],
    "f": [1.5, -2, 4, 0.25, 7],
}
PLAIN_TEXT = (CASES / "plain.csv").read_text()
PLAIN_VALUE, PLAIN_LOG_Z = 1.485249937345497, 0.1695220001704822


def run(*arguments, stdin=b"", env=None, **more):
    """blest as a real process. No input may ever get a traceback out of it."""
    command, env = [*BLEST, *map(str, arguments)], ENVIRONMENT | (env or {})
    done = subprocess.run(command, input=stdin, capture_output=True, env=env, timeout=120, **more)
    done.out, done.err = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
    assert "Traceback" not in done.err
    return done


def run_json(*arguments, **more):
    done = run(*arguments, "--json", **more)
    assert done.returncode == 0, done.err
    return json.loads(done.out, parse_constant=pytest.fail)


def codes(result):
    return {warning.code for warning in result.warnings}


def close(value, rel, floor=0):
    return pytest.approx(value, rel=rel, abs=floor) if isinstance(value, float) else value


def assert_plain(result, name="f"):
    assert (result.N, result.M, result.M_prime) == (12, 5, 3)
    assert result.log_z == pytest.approx(PLAIN_LOG_Z, rel=1e-12)
    assert result.estimates[name].value == pytest.approx(PLAIN_VALUE, rel=1e-12)


def assert_same(first, second, rel=1e-10):
    assert (first.N, first.M, first.M_prime) == (second.N, second.M, second.M_prime)
    assert first.log_z == close(second.log_z, rel, rel)
    assert first.log_z_stderr == close(second.log_z_stderr, rel)
    assert first.estimates.keys() == second.estimates.keys()
    for name, estimate in first.estimates.items():
        for key, value in vars(second.estimates[name]).items():
            assert getattr(estimate, key) == close(value, rel, 1e-13), (name, key)


class Domain:
    """A Zipf law, small enough that its means are plain sums."""

    def __init__(self, size=5000, power=1.2, observables=1):
        self.p = np.arange(1.0, size + 1) ** -power
        self.p /= self.p.sum()
        self.f = np.random.default_rng(0).normal(size=(size, observables))
        self.means = self.p @ self.f

    def _columns(self, i):
        f = self.f[i, 0] if self.f.shape[1] == 1 else self.f[i]
        return {"state": i, "logp": np.log(self.p[i]), "f": f}

    def rows(self, draws, seed=0):
        return self._columns(np.random.default_rng(seed).choice(len(self.p), draws, p=self.p))

    def counts(self, draws, seed=0, power=1.0):
        """With a `power` other than 1, the draws are not from the p that they state."""
        chance = self.p**power / (self.p**power).sum()
        c = np.random.default_rng(seed).multinomial(draws, chance)
        return self._columns(np.flatnonzero(c)) | {"count": c[c > 0]}


def select(columns, index):
    return {name: np.asarray(values)[index] for name, values in columns.items()}


def message(result, code):
    return next(warning.message for warning in result.warnings if warning.code == code)


def assert_alike(first, second, rel, **changed):
    """Two records of numbers."""
    for key, value in (vars(second) | changed).items():
        assert getattr(first, key) == close(value, rel, 1e-13), key
