"""Derived quantities, and their gradients against mpmath."""

import pickle
import re

import mpmath
import numpy as np
import pytest

from blest.errors import UsageError
from blest.formulas import Moment, column_formula, parse_derived, parse_formula
from blest.formulas.operations import COMPARISONS, FUNCTIONS

TEXTS = [
    *(f"{name}(a*b)*log_z" for name in FUNCTIONS if name not in ("min", "max")),
    *(f"a*(a {operator} b)" for operator in COMPARISONS),
    *(f"a {operator} b" for operator in ["+", "-", "*", "/", "%", "**"]),
    *(f"{name}({pair})" for name in ("min", "max") for pair in ("a, b", "b, a")),
    "abs(a - 4*b)",
    "(-a)**3 + (-b)**-2 + 2**log_z",
    "a*(not a) + b*(a > 0 and b > 0) + log_z*(a < 0 or b > 0)",
    "1 - a/(3*b**2)",
    "log_z + beta**2*(a - b*b)",
]


@pytest.mark.parametrize("text", TEXTS)
def test_value_and_gradient(text):
    def exact(a, b, log_z):
        names = {name: getattr(mpmath, name) for name in FUNCTIONS if hasattr(mpmath, name)}
        return eval(text, {**names, "a": a, "b": b, "log_z": log_z, "beta": mpmath.mpf(0.44)})

    spelt = re.sub(r"\bb\b", "var(y)", re.sub(r"\ba\b", "mean(x)", text))
    derived = parse_derived(f"0*mean(x)*var(y) + ({spelt})")
    point = (1.7, 0.6, -2.3)
    with mpmath.workdps(40):
        value = float(exact(*map(mpmath.mpf, point)))
        slopes = [
            float(mpmath.diff(exact, point, order)) for order in np.eye(3, dtype=int).tolist()
        ]
    assert derived.value(np.array(point), 0.44) == pytest.approx(value, rel=1e-14)
    assert derived.gradient(np.array(point), 0.44) == pytest.approx(slopes, rel=1e-14, abs=1e-30)


@pytest.mark.parametrize(
    ("text", "inputs", "gradient"),
    [
        ("std(x)", [4, np.nan], [0.25, 0]),
        ("std(x)", [0, np.inf], [np.inf, 0]),
        ("mean(x)//2", [5, 0], [0, 0]),
        ("mean(x)**2", [0, 0], [0, 0]),
        ("mean(x)**0", [0, 0], [0, 0]),
        ("0**mean(x)", [2, 0], [0, 0]),
        ("abs(mean(x))", [0, 0], [1, 0]),
        ("1/mean(x)", [0, 0], [-np.inf, 0]),
        ("log_z + 2*mean(x)", [1, np.nan], [2, 1]),
    ],
)
def test_gradients_at_awkward_points(text, inputs, gradient):
    assert parse_derived(text).gradient(np.array(inputs), None).tolist() == gradient


def test_moments_are_distinct():
    derived = parse_derived(" q = var(x)/std( x ) + cov(x,x) + cov(x,y)*cov(y,x) + mean( z * 2 )")
    x, y = column_formula("x"), column_formula("y")
    assert derived.moments == (Moment(x, x), Moment(x, y), Moment(parse_formula("z*2", ""), None))
    assert (derived.name, derived.columns) == ("q", ("x", "y", "z"))
    assert derived.moments[2].x.text == "z * 2"
    assert not derived.uses_beta
    assert not derived.uses_log_z
    assert pickle.loads(pickle.dumps(derived)) == derived


def test_values_keep_the_trailing_axes():
    inputs = np.arange(12.0).reshape(2, 2, 3)
    entropy = parse_derived("log_z+beta*mean(e)")
    assert (entropy.name, entropy.uses_log_z) == ("log_z+beta*mean(e)", True)
    assert entropy.value(inputs, 2.0).tolist() == (inputs[1] + 2 * inputs[0]).tolist()
    assert parse_derived("2*beta").value(np.zeros((1, 3)), 2.0).tolist() == [4, 4, 4]


def test_beta_must_be_given():
    assert parse_derived("mean(beta*e)").uses_beta
    with pytest.raises(UsageError, match="--beta"):
        parse_derived("beta*mean(e)").value(np.zeros(2), None)


def test_names_outside_the_means_are_constants():
    quantity = parse_derived("c=mean(L)*h+var(energy)/L**2")
    assert (quantity.constants, quantity.columns) == (("h", "L"), ("L", "energy"))
    with pytest.raises(UsageError, match=re.escape("mean(h)")):
        quantity.value(np.ones(3), None)
    bound = quantity.with_constants({"L": 4, "h": 0.0}.get)
    assert bound.constants == ()
    assert bound.value(np.array([5.0, 32.0, 0.0]), None) == 2
    assert bound.gradient(np.array([5.0, 32.0, 0.0]), None).tolist() == [0, 1 / 16, 0]
