"""Formulas of a row, against Python's own arithmetic and mpmath."""

import ast
import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blest.errors import UsageError
from blest.formulas import column_formula, parse_formula, resolve

FUNCTIONS = ["abs", "sqrt", "exp", "log", "log10", "sin", "cos"]
COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]
ARITHMETIC = ["+", "-", "*", "/", "//", "%", "**"]
OPERATORS = [*ARITHMETIC, *COMPARISONS, "and", "or"]


def parse(text):
    return parse_formula(text, "--f")


def evaluate(text, method="evaluate", beta=0.5, **row):
    columns = {name: np.array(value, dtype=float, ndmin=1) for name, value in row.items()}
    for values in columns.values():
        values.flags.writeable = False
    size = max(map(len, columns.values()), default=1)
    result = getattr(parse(text), method)(columns.__getitem__, beta, size)
    assert (result.dtype, result.shape) == (np.float64, (size,))
    return result


@st.composite
def formulas(draw, operators=OPERATORS, depth=3):
    """A random tree, printed with so few brackets that precedence decides how it is read."""
    if depth == 0 or draw(st.integers(0, 5)) == 0:
        return draw(st.sampled_from(["x", "y", "beta", "2.", ".75", "3e0"]))
    wrappers = ["({})", "-{}", "+{}", "(not {})", "min({}, {})", "max({}, {})"]
    calls = [f"{name}({{}})" for name in FUNCTIONS]
    infixes = [f"{{}} {operator} {{}}" for operator in operators]
    form = draw(st.sampled_from(2 * infixes + wrappers + calls))
    return form.format(*(draw(formulas(operators, depth - 1)) for _ in range(form.count("{}"))))


class Bracketed(ast.NodeVisitor):
    """Python's own reading of a text, with every bracket written out."""

    def generic_visit(self, node):
        for name, child in ast.iter_fields(node):
            if isinstance(child, list) and name != "ops":
                setattr(node, name, [ast.Name(self.visit(each)) for each in child])
            elif isinstance(child, ast.expr) and name != "func":
                setattr(node, name, ast.Name(self.visit(child)))
        return f"({ast.unparse(node)})"

    def visit_Constant(self, node):
        return repr(node.value)


def in_python(text, **row):
    """Python's value. The texts are this file's own, so running them is safe."""
    names = {name: getattr(math, name) for name in FUNCTIONS[1:]}
    return eval(text, {**names, **row, "beta": 0.5})


@settings(max_examples=300)
@given(formulas())
def test_a_random_formula_is_grouped_as_python_groups_it(text):
    bracketed = Bracketed().visit(ast.parse(text, mode="eval").body)
    try:
        expected = parse(bracketed)
    except UsageError:
        with pytest.raises(UsageError, match="whatever the data"):
            parse(text)
    else:
        assert parse(text) == expected


@settings(max_examples=300)
@given(formulas(ARITHMETIC + COMPARISONS))
def test_a_random_formula_has_pythons_value(text):
    row = {"x": 1.375, "y": -2.5}
    try:
        # Python can skip a part, or pass through a complex number, that has no real value.
        for part in ast.walk(ast.parse(text)):
            if isinstance(part, ast.BinOp | ast.Call):
                math.log1p(abs(float(in_python(ast.unparse(part), **row))))
    except (ArithmeticError, ValueError, TypeError):
        return
    expected = float(in_python(text, **row))
    assert evaluate(text, **row)[0] == pytest.approx(expected, rel=1e-9, abs=1e-12)
    if expected > 1e-9:
        assert evaluate(text, "log_evaluate", **row)[0] == pytest.approx(math.log(expected))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x and 3", [1, 0, 1]),
        ("x or 0", [1, 0, 1]),
        ("not x > 0", [1, 1, 0]),
        ("-2 < x <= 2 != 3", [0, 1, 1]),
        ("(x > 0) - (x < 0)", [-1, 0, 1]),
        ("-x**2", [-4, 0, -4]),
        ("2**-x*3", [12, 3, 0.75]),
        ("x % 3 + x // 3", [0, 0, 2]),
        ("max(x, -1, x/4)", [-0.5, 0, 2]),
        ("1/x", [-0.5, np.inf, 0.5]),
        ("1_000 + beta", [1000.5] * 3),
    ],
)
def test_values(text, expected):
    assert evaluate(text, x=[-2, 0, 2]).tolist() == expected


@pytest.mark.parametrize("exponent", range(-9, 10))
def test_whole_powers(exponent):
    expected = [(-1.3) ** exponent, 7.1**exponent]
    assert evaluate(f"x**{exponent}", x=[-1.3, 7.1]) == pytest.approx(expected, rel=2e-15, abs=0)


@pytest.mark.parametrize("method", ["evaluate", "log_evaluate"])
def test_no_operation_hides_a_nan(method):
    others = ["0", "1", "exp(-800)"]
    texts = [f"{name}(x)" for name in [*FUNCTIONS, "not"]]
    for left, right in [("x", other) for other in others] + [(other, "x") for other in others]:
        texts += [f"{left} {operator} {right}" for operator in OPERATORS]
        texts += [f"min({left}, {right})", f"max({left}, {right})"]
    assert [text for text in texts if not np.isnan(evaluate(text, method, x=np.nan)[0])] == []


@pytest.mark.parametrize(
    "text",
    [
        "x**2",
        "abs(y)**2.5",
        "y**2",
        "y**3",
        "-y**3",
        "(y*x)**0.5",
        "x**2 + y**2",
        "y*y - x*x",
        "x*x - y*y",
        "x*x - x*x",
        "0*x + 0*y",
        "x*x*(y > 0)",
        "sqrt(x**4/abs(y))",
        "1/x/x/x",
        "exp(-e/2)",
        "exp(e)*exp(-e)",
        "exp(-800)*x",
        "exp(-e) + 2*exp(-e - 1)",
        "10**-e",
        "-log(x**2) - log10(y**2)",
        "max(x**2, y**2)",
        "min(x**2, y**2)",
        "max(y**3, x**3)",
        "(1e9 + 1) - 1e9",
    ],
)
def test_logarithms_go_beyond_a_doubles_range(text):
    rows = {"x": [1e-200, 1e-160, 0.3], "y": [-3e-200, -2e-160, -0.7], "e": [5000.0, 1430.0, 2.0]}
    for index, got in enumerate(evaluate(text, "log_evaluate", **rows)):
        row = {name: values[index] for name, values in rows.items()}
        names = {name: getattr(mpmath, name) for name in FUNCTIONS[1:]}
        with mpmath.workdps(40):
            log = mpmath.log(eval(text, names | {k: mpmath.mpf(v) for k, v in row.items()}))
        expected = np.nan if log.imag else float(log)
        assert got == pytest.approx(expected, rel=1e-14, abs=1e-14, nan_ok=True)
        np.testing.assert_equal(evaluate(text, "log_evaluate", **row)[0], got)


def test_names():
    formula = parse("ψ*gamma[0] + `a b`/`beta` - w[1, 2][3] + lambda + max + beta[0] + ψ")
    names = ("ψ", "gamma[0]", "a b", "beta", "w[1, 2][3]", "lambda", "max", "beta[0]")
    assert (formula.columns, formula.uses_beta, formula.column) == (names, False, None)
    assert parse(" (`not`) ").column == "not"
    assert column_formula("a`b").columns == ("a`b",)


def test_equal_formulas_are_one_key():
    formula = parse("a+b*2")
    assert len({formula, parse(" (a) + (`b` * 2.0)"), pickle.loads(pickle.dumps(formula))}) == 1
    assert formula != parse("(a+b)*2")
    assert parse("a") == column_formula("a")


def test_a_sum_over_a_lattice_needs_no_recursion():
    row = {f"s{site}": site for site in range(1000)}
    text = "+".join(row)
    assert evaluate(text, **row)[0] == 499_500
    assert pickle.loads(pickle.dumps(parse(text))) == parse(text)


def test_integer_columns_do_not_wrap_around():
    assert parse("n*n").evaluate(lambda _: np.array([100], dtype=np.int8), None, 1)[0] == 10_000


def test_beta_may_differ_by_row_but_must_be_given():
    assert evaluate("beta*x", beta=np.array([1.0, 2.0]), x=[3, 4]).tolist() == [3, 8]
    with pytest.raises(UsageError, match="--beta"):
        evaluate("beta*x", beta=None, x=1)


def test_a_column_whose_name_is_the_whole_text_wins():
    names = ["a-b", " Log P ", "beta", "ab", "AB"]
    found = [resolve(text, names, "--f").column for text in ("a-b", "log p", "beta", " AB")]
    assert found == ["a-b", " Log P ", "beta", "AB"]
    assert resolve("a - b", names, "--f").columns == ("a", "b")
    with pytest.raises(UsageError, match="'AB', 'ab'"):
        resolve("Ab", names, "--f")
