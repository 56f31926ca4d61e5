import inspect
import pickle
import re

import numpy as np
import pyarrow as pa
import pytest

import blest
from blest.systems.ising import Ising
from tests.support import PLAIN, Domain, select

FUNCTIONS = [blest.estimate, blest.solve_z, blest.scan, blest.weights, blest.Accumulator.estimate]


@pytest.mark.parametrize(
    "options", [{}, {"z": 1}, {"z": 1, "method": "ratio"}, {"method": "exact"}, {"hash": True}]
)
def test_row_weights_give_the_estimate(options):
    rows = Domain(300).rows(2000) | {"count": np.arange(2000) % 50 > 0}
    rows["count"] = rows["count"].astype(int)
    weights = blest.weights(rows, **options)
    assert weights @ rows["f"] == pytest.approx(
        blest.estimate(rows, **options).estimates["f"].value
    )
    assert not weights[::50].any()


def test_row_weights_of_counted_rows_in_files(write):
    halves = [write(select(PLAIN, slice(2))), write(select(PLAIN, slice(2, None)))]
    assert blest.weights(halves) @ PLAIN["f"] == pytest.approx(
        blest.estimate(PLAIN).estimates["f"].value
    )


def test_row_weights_have_the_shape_of_the_chains():
    table = pa.concat_tables(Ising(3, 0.3, True, 4).sample(5000, np.random.default_rng(0)))
    data = {name: table[name].to_numpy().reshape(4, 5000) for name in ("state", "logp", "energy")}
    weights = blest.weights(data, chain=True, burn_in=70)
    assert (weights.shape, weights[:, :70].any(), weights[:, 70:].all()) == ((4, 5000), False, True)
    expected = blest.estimate(data, chain=True, burn_in=70).estimates["energy"].value
    assert (weights * data["energy"]).sum() == pytest.approx(expected)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        blest.weights({name: values.ravel() for name, values in data.items()})
    assert any("correlated" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_keywords_can_be_completed_and_others_are_refused(function):
    parameters = inspect.signature(function).parameters
    assert (parameters["level"].default, "options" in parameters) == (0.95, False)
    with pytest.raises(TypeError, match="'lvl'"):
        function(PLAIN, lvl=0.9)


def test_every_flag_is_a_documented_keyword():
    from blest.cli.group import blest as commands

    of_report = {"files", "form", "as_json", "output", "quiet"}
    for name in ("estimate", "scan"):
        flags = {flag.name for flag in commands.commands[name].params} - of_report
        assert flags == set(inspect.signature(getattr(blest, name)).parameters) - {"data"}
    documented = set(re.findall(r"\w+", blest.estimate.__doc__))
    assert set(inspect.signature(blest.estimate).parameters) <= documented


def test_errors_name_keywords_and_leave_the_users_text_alone():
    with pytest.raises(blest.BlestError, match="'--hash'") as caught:
        blest.estimate(PLAIN, state="--hash")
    assert "--state" not in str(caught.value)
    with pytest.raises(blest.UsageError, match="chain=True"):
        blest.estimate(PLAIN, burn_in=5)


def test_a_result_prints_as_the_report():
    result = blest.estimate(PLAIN | {"<b>": PLAIN["f"]})
    assert repr(result).startswith("observable")
    assert "1.49 ± 0.59" in str(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "log Z = 0.17 ± 0.19" in repr(blest.solve_z(PLAIN))
    assert pickle.loads(pickle.dumps(result)) == result
