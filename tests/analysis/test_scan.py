import io
import json
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from mpmath import mp, mpf

import blest
from blest.jobs.whole import run_merge
from blest.options.keywords import parse_options
from blest.reading.inputs import Inputs
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder
from tests.analysis import samplers
from tests.analysis.samplers import gamma_ladder
from tests.support import assert_alike, codes, message, run, run_json, select

BETAS = [0.2, 0.3, 0.4, 0.5, 0.6]


def ladder(draws, betas=BETAS, seed=0, size=4, chain=False):
    tables = Ladder(Ising(size, betas[0], chain), betas).sample(draws, np.random.default_rng(seed))
    table = pa.concat_tables(tables)
    return {
        name: table[name].to_numpy() for name in ("state", "beta", "energy", "abs_magnetization")
    }


def merged(path, output, **options):
    run_merge(Inputs(path), parse_options(**options), str(output))
    return output


def numbers(result):
    frame = result.to_frame()
    return pytest.approx(
        frame[["beta", "value", "stderr", "blue"]].to_numpy(), rel=1e-7, abs=1e-11, nan_ok=True
    )


def same(first, second):
    return first.to_frame()[["beta", "value", "stderr", "blue"]].to_numpy() == numbers(second)


def test_with_no_repeats_it_is_pymbar():
    from pymbar import MBAR

    sizes, at = {0.5: 300, 0.7: 900, 1.0: 500}, np.array([0.5, 0.62, 1.0])
    data = gamma_ladder(sizes)
    mbar = MBAR(
        np.outer(list(sizes), data["energy"]), list(sizes.values()), relative_tolerance=1e-13
    )
    free = mbar.compute_perturbed_free_energies(np.outer(at, data["energy"]))
    energy = mbar.compute_expectations(data["energy"].copy(), np.outer(at, data["energy"]))
    result = blest.scan(data, at=at)
    points = result.points
    assert [p.log_z_difference for p in points] == pytest.approx(-free["Delta_f"][0], abs=1e-8)
    assert [p.log_z_difference_stderr for p in points] == pytest.approx(
        free["dDelta_f"][0], abs=1e-8
    )
    assert [p.estimates["energy"].value for p in points] == pytest.approx(energy["mu"], abs=1e-8)
    assert [p.estimates["energy"].stderr for p in points] == pytest.approx(
        energy["sigma"], abs=1e-8
    )
    overlaps = np.diagonal(mbar.compute_overlap()["matrix"], 1)
    assert [e.overlap for e in result.ensembles] == pytest.approx([*overlaps, None], abs=1e-8)
    assert {(p.log_z, p.estimates["entropy"].value) for p in points} == {(None, None)}
    assert (result.trusted, codes(result)) == (True, {"no-repeats"})


@mp.workdps(40)
def test_a_small_ladder_against_mpmath():
    counts = {0.1: [2, 1, 1, 0, 1, 1], 0.7: [3, 2, 0, 1, 1, 0], 1.6: [7, 1, 1, 0, 0, 0]}
    energy, N = [-2, -1, -0.5, 0, 1, 2.5], [sum(own) for own in counts.values()]

    def pis(log_z):
        return [
            [mp.exp(-mpf(b) * e - y) for e in energy] for b, y in zip(counts, log_z, strict=True)
        ]

    def q(log_z):
        return [
            1 - mp.fprod((1 - x) ** n for x, n in zip(own, N, strict=True))
            for own in zip(*pis(log_z), strict=True)
        ]

    def total(*columns):
        return mp.fsum(map(mp.fprod, zip(*columns, strict=True)))

    log_z = mp.findroot(
        lambda *y: [total(pi, [1 / x for x in q(y)]) - 1 for pi in pis(y)], (2, 2.2, 3.6)
    )
    reach, sigma = [1 / x for x in q(log_z)], [(1 - x) / x**2 for x in q(log_z)]
    p = [mp.exp(-mpf(0.4) * e) for e in energy]
    z = total(reach, p)
    mean = total(reach, p, energy) / z
    h = mp.diag([mpf(1) / n for n in N]) - mp.matrix(
        [[total(sigma, a, b) for a in pis(log_z)] for b in pis(log_z)]
    )
    g = mp.matrix([total(sigma, pi, p) / z for pi in pis(log_z)])
    variance = total(sigma, p, p) / z**2 + (g.T * mp.lu_solve(h, g))[0] + mpf(1) / sum(N) ** 2

    rows = {"state": [*"abcdef"] * 3, "beta": np.repeat(list(counts), 6), "energy": energy * 3}
    (point,) = blest.scan(rows | {"count": np.ravel(list(counts.values()))}, at=[0.4]).points
    assert point.log_z == pytest.approx(float(mp.log(z)), rel=1e-11)
    assert point.log_z_stderr == pytest.approx(float(mp.sqrt(variance)), rel=1e-9)
    assert point.estimates["energy"].value == pytest.approx(float(mean), rel=1e-10)


@pytest.mark.parametrize(("draws", "chain"), [(1000, False), (2000, True)])
def test_coverage_and_the_gain_over_mbar(draws, chain):
    system, at = samplers.lattice(4, 4), [0.3, 0.6]
    # A chain is written after each sweep of 16 flips.
    sampler = partial(samplers.chain, flips=16) if chain else samplers.draws
    tables = [samplers.ladder([0.2, 0.4, 0.6], draws, s, sampler, system) for s in range(30)]
    tables = [table | {"m": abs(table["m"])} for table in tables]
    results = [blest.scan(table, at=at, chain=chain) for table in tables]
    assert all(result.trusted for result in results)

    covered = []
    for i, beta in enumerate(at):
        logp = -beta * system.energy
        p = samplers.probabilities(logp)
        exact = {
            "energy": p @ system.energy,
            "m": p @ abs(system.m),
            "heat_capacity": p @ logp**2 - (p @ logp) ** 2,
            "entropy": -p @ np.log(p),
        }
        points = [result.points[i] for result in results]
        covered += [q.log_z_low < samplers.log_z_of(logp) < q.log_z_high for q in points]
        for name, truth in exact.items():
            estimates = [point.estimates[name] for point in points]
            covered += [e.low < truth < e.high for e in estimates]
            errors = np.array([e.value for e in estimates]) - truth
            assert abs(errors.mean()) < 4 * errors.std() / 30**0.5
    assert np.mean(covered) > 0.92

    mbar = [blest.scan(table, at=0.6, chain=chain, resampled=True) for table in tables[:15]]
    ours, theirs = (
        np.mean([(r.points[-1].estimates["energy"].value - exact["energy"]) ** 2 for r in runs])
        for runs in (results, mbar)
    )
    assert theirs / ours > 5


def test_a_cold_run_fixes_z_where_nothing_warm_repeats():
    data = ladder(2000, np.linspace(0.25, 0.7, 10).tolist(), size=8, chain=True)
    (point,) = blest.scan(data, chain=True, at=0.25).points
    assert point.trusted
    assert abs(point.log_z - 48.5846246140) < 3 * point.log_z_stderr < 0.6


@pytest.fixture(scope="module")
def data():
    return select(ladder(2000, [0.25, 0.4, 0.5]), slice(500, None))


def test_every_source_of_beta_and_any_order(data, write, tmp_path):
    expected, betas = blest.scan(data), [0.25, 0.4, 0.5]
    bare = {name: values for name, values in data.items() if name != "beta"}
    parts = [select(bare, data["beta"] == beta) for beta in betas]
    assert same(blest.scan(select(data, np.random.default_rng(0).permutation(5500))), expected)
    assert same(blest.scan(bare | {"temperature": 1 / data["beta"]}), expected)
    assert same(blest.scan(bare | {"b": data["beta"]}, beta_column="b", memory="1M"), expected)
    assert same(blest.scan(parts[::-1], beta=betas[::-1]), expected)
    (tmp_path / "runs").mkdir()
    for beta, part in zip(betas, parts, strict=True):
        path = write(part, f"runs/beta={beta}/part.parquet")
        merged(path, tmp_path / f"{beta}.parquet", beta=beta)
    assert same(blest.scan(tmp_path / "runs"), expected)
    assert same(blest.scan([tmp_path / f"{beta}.parquet" for beta in betas]), expected)
    assert [e.N for e in expected.ensembles] == [1500, 2000, 2000]
    assert expected.points[1].estimates["energy"].blue == pytest.approx(parts[1]["energy"].mean())


def test_beyond_memory():
    data = gamma_ladder({0.5: 15_000, 0.7: 15_000})
    data["state"][::50], data["energy"][::50] = 1, 33.0
    assert same(blest.scan(data, memory="1M"), blest.scan(data))


def test_energies_near_a_million(data):
    near, far = (
        blest.scan(data | {"energy": data["energy"] + x}, at=0.33).points[0] for x in (0, 1e6)
    )
    assert far.log_z + 0.33e6 == pytest.approx(near.log_z, abs=1e-8)
    for name in ("heat_capacity", "entropy"):
        assert_alike(far.estimates[name], near.estimates[name], 1e-6)


@pytest.mark.parametrize("chain", [False, True])
def test_beta_may_be_zero_or_negative(chain):
    result = blest.scan(ladder(3000, [-0.4, -0.2, 0.0, 0.2], chain=chain), chain=chain)
    assert (result.trusted, result.points[2].temperature) == (True, None)
    for point in result.points:
        assert abs(point.log_z - Ising(4, point.beta).exact().log_z) < 3.5 * point.log_z_stderr


def test_formulas_follow_beta(data):
    derive = ["c=var(beta*energy)", "s=log_z-mean(logp)"]
    for point in blest.scan(data, at=[0.3, 0.4], derive=derive).points:
        for ours, theirs in (("c", "heat_capacity"), ("s", "entropy")):
            assert_alike(point.estimates[ours], point.estimates[theirs], 1e-8)


def test_replicas_that_carry_their_labels_from_one_temperature_to_another(write):
    data = ladder(1500, chain=True)
    walkers = np.argsort(np.random.default_rng(0).random((1500, 5)), axis=1).ravel()
    labelled = write(data | {"walker": walkers})
    assert same(blest.scan(labelled, chain=True), blest.scan(data, chain=True))
    assert "--chain-column ''" in run("scan", "--chain", stdin=labelled.read_bytes()).err


def test_merged_chains(write, tmp_path):
    data, paths = ladder(1500, [0.3, 0.5], chain=True), []
    for beta in (0.3, 0.5):
        rows = write(select(data, data["beta"] == beta))
        paths.append(merged(rows, tmp_path / f"{beta}.parquet", chain=True, beta=beta))
    assert same(blest.scan(paths), blest.scan(data, chain=True))


def test_a_mislabelled_temperature_is_named():
    data = gamma_ladder(dict.fromkeys([0.5, 0.6, 0.75, 0.8, 0.9], 1000))
    result = blest.scan(data | {"beta": np.where(data["beta"] == 0.75, 0.7, data["beta"])})
    assert "β = 0.7 " in message(result, "counts-disagree")
    assert not any(point.trusted for point in result.points)


def test_chains_read_as_independent_draws_are_caught():
    assert "correlated" in codes(blest.scan(ladder(2000, chain=True)))


def test_poor_overlap_and_extrapolation_spoil_only_their_points():
    result = blest.scan(
        gamma_ladder({0.5: 3000, 0.6: 3000, 1.8: 3000}), at=[0.3, 0.48, 0.55, 1.0, 1.8, 3]
    )
    grave = [
        [code for code in p.warnings if code not in ("no-repeats", "few-states")]
        for p in result.points
    ]
    assert grave == [["extrapolated"], [], [], ["poor-overlap"], [], ["extrapolated"]]
    assert [point.trusted for point in result.points] == [not own for own in grave]


def test_groups_that_nothing_connects_have_no_difference():
    result = blest.scan(gamma_ladder(dict.fromkeys([0.5, 0.6, 20.0, 24.0], 500)))
    assert [p.log_z_difference is None for p in result.points] == [False, False, True, True]
    assert "no draws connect" in message(result, "poor-overlap")
    assert result.points[3].estimates["energy"].value == pytest.approx(20 / 24, rel=0.05)
    warm, cold = blest.scan(ladder(500, [0.05, 1.0], size=8)).points
    assert (warm.log_z, cold.log_z_difference) == (None, None)
    assert cold.log_z == pytest.approx(Ising(8, 1.0).exact().log_z, abs=0.02)


def test_a_continuous_beta_is_refused():
    data = gamma_ladder(dict.fromkeys(np.linspace(0.5, 1, 1500).tolist(), 1))
    with pytest.raises(blest.InputError, match=r"limit of 1,000(.|\n)*continuous"):
        blest.scan(data)


@pytest.mark.parametrize("chain", [False, True])
@pytest.mark.parametrize("draws", [1, 2, 5])
@pytest.mark.parametrize("betas", [[0.3], [0.0, 0.3], [3.0, 4.0]])
def test_tiny_ladders_give_an_answer(draws, betas, chain):
    result = blest.scan(
        ladder(draws, betas, chain=chain), chain=chain, at="0:4:3", histogram="energy"
    )
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["N"] == draws * len(betas)
    assert result.warnings


def test_the_command(data, write):
    path = write(data)
    record = run_json("scan", path, "--at", "0.3:0.5:3", "--at-temperature", 4)
    assert [point["beta"] for point in record["points"]] == [0.25, 0.3, 0.4, 0.5]
    assert record == blest.scan(path, at=[0.5, 0.4, 0.3, 0.25]).to_dict()
    frame = pd.read_csv(io.StringIO(run("scan", path, "--format", "csv").out))
    assert frame["value"].to_numpy() == pytest.approx(
        blest.scan(path).to_frame()["value"].to_numpy()
    )
    failed = run("scan", path, "--max-iter", 1)
    assert (failed.returncode, failed.out) == (5, "")


def test_swaps_out_of_step_do_not_pass_for_repeats():
    data = gamma_ladder({0.5: 4000, 0.55: 4000})
    sweep = np.arange(8000) % 4000
    handed = np.arange(0, 3990, 10)  # states that go to the next temperature, one sweep later
    for column in ("state", "energy"):
        data[column][4001 + handed] = data[column][handed]
    assert blest.scan(data, chain=True).trusted
    trimmed = blest.scan(select(data, sweep >= 1000 * (data["beta"] > 0.5)), chain=True)
    assert [point.log_z for point in trimmed.points] == [None, None]


def test_a_formula_of_a_row_cannot_use_beta(data):
    with pytest.raises(blest.UsageError, match="derive='NAME=mean"):
        blest.scan(data, f="x=beta*energy")
