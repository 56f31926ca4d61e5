import json

import pandas as pd
import pytest
from click.testing import CliRunner

from blest.cli.group import blest as root_command
from blest.errors import UsageError
from blest.systems.ising import Ising

COLUMNS = ["energy", "magnetization", "abs_magnetization"]


@pytest.fixture
def simulate(tmp_path):
    def to_file(arguments, system="ising"):
        output = tmp_path / "out.csv"
        words = ["simulate", system, *arguments.split(), "-o", str(output)]
        CliRunner().invoke(root_command, words, catch_exceptions=False)
        return output

    return to_file


@pytest.mark.parametrize(
    "betas",
    [
        "--beta -0.1:0.3:5",
        "--beta 0.3:-0.1:5",
        "--beta -0.1,0,0.1,0.2,0.3",
        "--beta 0.3 --beta -0.1,-0 --beta 0:0.3:4",
    ],
)
def test_every_way_to_give_several_betas(simulate, betas):
    table = pd.read_csv(simulate(f"{betas} --draws 2"), converters={"beta": float})
    assert list(table) == ["state", "beta", *COLUMNS]
    assert table["beta"].tolist() == sorted([-0.1, 0, 0.1, 0.2, 0.3] * 2)


def test_tempering_is_in_time_order(simulate):
    table = pd.read_csv(
        simulate("--size 16 --chain --beta 0.5,0.25 --draws 3"), dtype={"state": str}
    )
    assert table["beta"].tolist() == [0.25, 0.5] * 3


@pytest.mark.parametrize(
    ("arguments", "columns"),
    [
        ("--field 0.1", "state logp energy bonds m"),
        ("--field 0.1 --beta 0.3,0.4", "state beta energy bonds m"),
        ("--field 0,0.1", "state beta h bonds m"),
        ("--chain --evaluated", "state count logp energy"),
    ],
)
def test_the_columns_of_fields_and_of_evaluated_states(simulate, arguments, columns):
    table = pd.read_csv(simulate(f"{arguments} --draws 2"))
    assert list(table) == [*columns.split(), "magnetization", "abs_magnetization"]


def test_exact_answers_in_several_fields(simulate):
    points = json.loads(simulate("--exact --beta 0.3 --field 0.2,-0.1").read_text())["points"]
    assert [point["parameters"] for point in points] == [{"h": -0.1}, {"h": 0.2}]
    assert points[1]["means"] == Ising(4, 0.3, field=0.2).exact().means


def test_chains_are_labelled(simulate):
    table = pd.read_csv(simulate("--chain --chains 3 --draws 2"))
    assert list(table) == ["chain", "state", "logp", *COLUMNS]
    assert table["chain"].tolist() == [0, 0, 1, 1, 2, 2]


def test_exact_answers_at_one_beta_and_at_several(simulate):
    one = json.loads(simulate("--exact --beta 0.3").read_text())
    assert one == Ising(4, 0.3).exact()._asdict()
    frozen, warm = json.loads(simulate("--exact --beta 0.3,-1e6").read_text())["points"]
    assert warm == {"beta": 0.3, **one}
    assert (frozen["beta"], frozen["means"]["energy"]) == (-1e6, 32)
    assert frozen["derived"]["binder"] is None


def test_the_power_law_has_nothing_derived(simulate):
    assert list(json.loads(simulate("--exact", "power-law").read_text())) == ["log_z", "means"]


@pytest.mark.parametrize(
    "beta", ["", "0.1,", "hot", "0:1", "0:1:1", "0:1:2.5", "0:1:1001", "0:inf:3", "0:1:2:3"]
)
def test_a_malformed_beta_is_explained(beta):
    done = CliRunner().invoke(root_command, ["simulate", "ising", "--beta", beta])
    assert done.exit_code == 2
    assert "LOW:HIGH:COUNT" in done.output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--chains 4", "Add --chain"),
        ("--beta 0.3,nan", "--beta is nan"),
        ("--beta 0:1:600,2:3:600", "at most 1,000"),
        ("--beta 0:1:40 --field 0:1:40", "1,600 pairs"),
        ("--evaluated", "Add --chain"),
        ("--chain --evaluated --beta 0.3,0.4", "parallel tempering"),
    ],
)
def test_wrong_usage(simulate, arguments, message):
    with pytest.raises(UsageError, match=message):
        simulate(arguments)
