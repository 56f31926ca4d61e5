"""Every mistake is refused with a message that points at it."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blest.errors import UsageError
from blest.formulas import parse_derived, parse_formula, parse_histogram
from blest.formulas.parser import MOST_NESTING


def parse(text):
    return parse_formula(text, "--f")


def refusal(read, text):
    """The message, and the formula from the caret onwards."""
    with pytest.raises(UsageError) as caught:
        read(text)
    _, shown, caret, _ = str(caught.value).split("\n")
    return str(caught.value), shown[caret.index("^") :]


@pytest.mark.parametrize(
    ("text", "place", "says"),
    [
        ("", "", "missing"),
        ("x +", "", "missing"),
        ("x * * y", "* y", "missing"),
        ("m^2", "^2", "**"),
        ("a & b", "& b", "'and'"),
        ("a = 1", "= 1", "=="),
        ("f.__class__", ".__class__", "backticks"),
        ("a == 'yes'", "'yes'", "not on text"),
        ("2x", "x", "* to multiply"),
        ("x if y else z", "if y else z", "condition"),
        ("1,5", ",5", "point"),
        ("2*(x + 1", "(x + 1", "never closed"),
        ("(x y)", "y)", "operator"),
        ("x)", ")", "Remove"),
        ("1 + `a b", "`a b", "never closed"),
        ("``", "``", "empty"),
        ("1 + not x", "not x", "brackets"),
        ("1 + tanh(x)", "tanh(x)", "abs, sqrt"),
        ("log(x, 2)", "log(x, 2)", "Give it 1."),
        ("max(x)", "max(x)", "2 or more"),
        ("x - mean(x)", "mean(x)", "--derive"),
        ("x - log_z", "log_z", "--derive"),
        ("9**9**9**9*f", "**9**9*f", "inf"),
        ("x + 1/(1 - 1)", "/(1 - 1)", "inf"),
        ("x*sqrt(-1)", "sqrt(-1)", "nan"),
        ("x*1e999", "1e999", "range"),
        ("x*1e-999", "1e-999", "range"),
        ("x\t+\x1b[2J", "\\x1b[2J", "not allowed"),
    ],
)
def test_a_mistake_in_a_formula_of_a_row(text, place, says):
    message, pointed_at = refusal(parse, text)
    assert pointed_at == place
    assert says in message
    assert "--f" in message


@pytest.mark.parametrize(
    ("text", "place", "says"),
    [
        ("x=f+1", "f+1", "mean(f)"),
        ("mean(a)*`b c`", "`b c`", "mean(`b c`)"),
        ("mean((x - mean(x))**2)", "mean(x))**2)", "var(x)"),
        ("mean(x*log_z)", "log_z)", "outside any mean"),
        ("cov(x)", "cov(x)", "Give it 2."),
        ("median(x)", "median(x)", "mean, var"),
    ],
)
def test_a_mistake_in_a_derived_quantity(text, place, says):
    message, pointed_at = refusal(lambda text: parse_derived(text).with_constants({}.get), text)
    assert pointed_at == place
    assert says in message


def test_the_caret_allows_for_wide_characters():
    message, _ = refusal(parse, "能量^2")
    assert message.split("\n")[1:3] == ["    能量^2", "        ^"]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("x+" * 500_000 + "x", "characters"),
        ("x+" * 4000 + "x", "operations"),
        ("(0<" * 20 + "x" + "<1)" * 20, "operations"),
        ("(" * 4000 + "x" + ")" * 4000, "nested"),
        ("-" * 9000 + "x", "nested"),
        ("not " * 2000 + "x", "nested"),
        ("x**" * 3000 + "x", "nested"),
        ("abs(" * 1000 + "x" + ")" * 1000, "nested"),
    ],
    ids=lambda text: text[:10],
)
def test_a_huge_formula_gets_a_short_refusal(text, says):
    message, _ = refusal(parse, text)
    assert says in message
    assert len(message) < 400


def test_the_deepest_nesting_is_read():
    assert parse("abs(" * MOST_NESTING + "x" + ")" * MOST_NESTING).columns == ("x",)


PIECES = [*"()`[],.:=<>!+-*/% 019ex_\n\0ψ²", "**", "not ", " or ", "mean(", "cov(", "min(", "log_z"]


@settings(max_examples=400)
@given(st.text(max_size=12) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_read_or_refused(text):
    for read in (parse, parse_derived, parse_histogram):
        try:
            outcome = read(text)
        except UsageError as error:
            outcome = str(error).replace("\n", "")
        assert outcome.isprintable() if isinstance(outcome, str) else outcome == read(text)
