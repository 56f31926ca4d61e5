"""Ladders in arrays and in groups must give what the same draws give as a plain table."""

from itertools import permutations

import h5py
import numpy as np
import pytest
import xarray

import blest
from tests.support import codes, message

BETAS, CHAINS, DRAWS = np.array([0.2, 0.5, 0.8]), 2, 300
LEVELS = np.arange(12) / 2  # the energy of each state
AXES = ("beta", "chain", "draw")


def metropolis(betas, chains, draws, seed=0):
    """States of shape (ensemble, chain, draw), from a walk over neighbouring levels."""
    rng = np.random.default_rng(seed)
    p = np.exp(-np.outer(betas, LEVELS))
    state = np.array([rng.choice(len(LEVELS), chains, p=row / row.sum()) for row in p])
    states = []
    for _ in range(draws):
        proposed = (state + rng.choice([-2, -1, 1, 2], state.shape)) % len(LEVELS)
        rise = np.array(betas)[:, None] * (LEVELS[proposed] - LEVELS[state])
        state = np.where(rng.exponential(size=state.shape) > rise, proposed, state)
        states.append(state)
    return np.stack(states, axis=-1)


STATES = metropolis(BETAS, CHAINS, DRAWS)


def arrays(states=STATES):
    return {"state": states, "energy": LEVELS[states]}


def table(states=STATES, betas=BETAS):
    ensemble, chain, _ = np.indices(states.shape).reshape(3, -1)
    return arrays(states.ravel()) | {"beta": betas[ensemble], "chain": chain}


def dataset(axis="beta", **coordinates):
    variables = {name: ((axis, *AXES[1:]), values) for name, values in arrays().items()}
    return xarray.Dataset(variables, coordinates)


def numbers(data, chain=True, **options):
    result = blest.scan(data, chain=chain, at=[0.4], **options)
    (point,) = result.points
    energy = point.estimates["energy"]
    return pytest.approx([point.log_z, point.log_z_stderr, energy.value, energy.stderr], rel=1e-8)


@pytest.fixture(scope="module")
def expected():
    values = numbers(table()).expected
    assert abs(values[0] - np.log(np.exp(-0.4 * LEVELS).sum())) < 4 * values[1] + 1e-6
    return values


def save_groups(path, groups, attributes=None):
    with h5py.File(path, "w") as root:
        for name, members in groups.items():
            root.create_group(name).update(members)
        for name, stated in (attributes or {}).items():
            root[name].attrs.update(stated)
    return path


@pytest.mark.parametrize("order", list(permutations(AXES)))
def test_named_axes_come_in_any_order(order, expected, tmp_path):
    data = dataset(beta=BETAS).transpose(*order)
    data.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    assert numbers(data) == expected
    assert numbers(path) == expected


@pytest.mark.parametrize(
    ("axis", "coordinates", "options"),
    [
        ("temperature", {"temperature": 1 / BETAS}, {}),
        ("replica", {"beta": ("replica", BETAS)}, {}),
        ("b", {"b": BETAS}, {"beta_column": "b"}),
        ("T", {"T": 1 / BETAS}, {"temperature_column": "T"}),
    ],
)
def test_other_names_for_the_ladder(axis, coordinates, options, expected):
    data = dataset(axis, **coordinates).transpose("draw", axis, "chain")
    assert numbers(data, **options) == expected


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (1, 0, 2)])
def test_a_vector_of_betas_finds_its_unnamed_axis(order, expected, tmp_path):
    np.savez(path := tmp_path / "a.npz", **arrays(STATES.transpose(order).copy()), beta=BETAS)
    assert numbers(path, memory="1M") == expected


def test_independent_draws_need_no_chains():
    states = STATES[:, :1, ::10]
    flat = {name: values for name, values in table(states).items() if name != "chain"}
    wide = arrays(states[:, 0].T) | {"beta": BETAS}
    assert numbers(wide, chain=False) == numbers(flat, chain=False).expected
    with pytest.raises(blest.UsageError, match="as chains have"):
        blest.scan(dataset(beta=BETAS))


def test_runs_at_one_temperature_stay_separate_chains(expected, tmp_path):
    runs, betas = STATES.reshape(-1, DRAWS), BETAS.repeat(CHAINS)
    assert numbers(arrays(runs) | {"beta": betas}) == expected
    groups = {f"beta={betas[i]}/run{i % CHAINS}": arrays(run) for i, run in enumerate(runs)}
    assert numbers(save_groups(tmp_path / "a.h5", groups)) == expected


@pytest.mark.parametrize("way", ["name", "underscore", "attribute", "dataset", "column", "tree"])
def test_a_group_for_each_temperature(way, expected, tmp_path):
    groups, attributes = {}, {}
    for i, (beta, states) in enumerate(zip(BETAS, STATES, strict=True)):
        # What the group holds wins over its name, which may be rounded.
        names = {"name": f"L=4_beta={beta}", "underscore": f"beta_{beta}", "dataset": f"beta={i}"}
        name = names.get(way, f"run{i}")
        stored = {"dataset": {"beta": beta}, "column": {"beta": np.full(states.shape, beta)}}
        groups[name] = arrays(states) | stored.get(way, {})
        attributes[name] = {"temperature": 1 / beta} if way in ("attribute", "tree") else {}
    data = save_groups(tmp_path / "a.h5", groups, attributes)
    if way == "tree":
        nodes = {
            name: xarray.Dataset({key: (AXES[1:], values) for key, values in members.items()})
            for name, members in groups.items()
        }
        data = xarray.DataTree.from_dict(
            {k: v.assign_attrs(attributes[k]) for k, v in nodes.items()}
        )
    assert numbers(data) == expected
    if way != "column":
        with pytest.raises(blest.InputError, match=r"several temperatures.*\n.*scan"):
            blest.estimate(data, chain=True, beta=0.2)


def test_a_file_for_each_temperature_may_state_it_as_an_attribute(expected, tmp_path):
    paths = [
        save_groups(tmp_path / f"{i}.h5", {"run": arrays(STATES[i])}, {"/": {"beta": BETAS[i]}})
        for i in range(len(BETAS))
    ]
    assert numbers(paths) == expected


def test_an_attribute_gives_way_to_what_is_nearer_the_draws(expected, tmp_path):
    groups = {f"temperature={1 / b}": arrays(s) for b, s in zip(BETAS, STATES, strict=True)}
    assert numbers(save_groups(tmp_path / "a.h5", groups, {"/": {"beta": 9.0}})) == expected
    for beta, states in zip(BETAS, STATES, strict=True):
        (folder := tmp_path / "runs" / f"beta={beta}").mkdir(parents=True)
        save_groups(folder / "a.h5", {"run": arrays(states)}, {"/": {"temperature": 300 / beta}})
    assert numbers(tmp_path / "runs") == expected


def test_a_group_inherits_the_coordinates_above_it(expected, tmp_path):
    root = xarray.Dataset(coords={"beta": BETAS})
    tree = xarray.DataTree.from_dict({"/": root, "run": dataset()})
    tree.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    assert numbers(path) == expected
    assert numbers(tree["run"]) == expected


def test_one_group_can_be_chosen_by_its_path(tmp_path):
    groups = {f"beta={beta}": arrays(states) for beta, states in zip(BETAS, STATES, strict=True)}
    path = save_groups(tmp_path / "a.h5", groups)
    chosen = blest.estimate(path, chain=True, energy="beta=0.5/energy", beta=0.5)
    assert chosen.log_z == blest.estimate(arrays(STATES[1]), chain=True, beta=0.5).log_z


@pytest.mark.parametrize("axis", ["beta", "temperature", "T"])
def test_estimate_never_pools_a_ladder(axis):
    data = dataset(axis, **{axis: [0.0, 0.5, 1.0]}).rename(energy="logp")
    for ladder in (data, data.isel(chain=0, drop=True)):
        with pytest.raises(blest.InputError, match="several temperatures"):
            blest.estimate(ladder, chain=True)


def test_an_axis_of_temperatures_needs_their_values():
    with pytest.raises(blest.InputError, match="axis 'beta' has no values"):
        blest.scan(dataset(), chain=True)


@pytest.mark.parametrize(
    ("names", "odd", "cause"),
    [
        (["beta=0.2/warmup", "beta=0.2/main", "beta=0.5/main"], {}, "several groups"),
        (["beta=0.2", "beta=0.5", "other"], {}, "'other' does not"),
        (["beta=0.2", "beta=0.5", "beta=0.8"], {"m": STATES[2]}, "'beta=0.8' has 'm'"),
    ],
)
def test_groups_that_are_no_ladder(names, odd, cause, tmp_path):
    groups = dict(zip(names, map(arrays, STATES), strict=True))
    groups[names[-1]] |= odd
    with pytest.raises(blest.InputError, match=cause):
        blest.scan(save_groups(tmp_path / "a.h5", groups), chain=True)


@pytest.mark.parametrize("shape", [(4, 400), (100, 40), (40, 100)])
def test_steps_along_the_first_axis(shape):
    (states,) = metropolis([0.5], *shape)
    right = blest.estimate(arrays(states), chain=True, beta=0.5)
    assert "column-role" not in codes(right)
    wrong = blest.estimate(arrays(states.T), chain=True, beta=0.5)
    assert not wrong.trusted
    assert "(draw, chain)" in message(wrong, "column-role")
    for axes in (("step", "replica"), ("sweeps", "run"), ("x", "nwalkers")):
        named = xarray.Dataset({name: (axes, values) for name, values in arrays(states.T).items()})
        assert blest.estimate(named, chain=True, beta=0.5).log_z == right.log_z


def test_steps_first_shows_in_the_states_if_the_mass_is_constant():
    (states,) = metropolis([0.0], 8, 200)
    data = {"state": states.T, "logp": np.zeros(states.T.shape)}
    assert "column-role" in codes(blest.estimate(data, chain=True))


def test_copies_of_one_chain_are_not_called_transposed():
    copies = metropolis([0.5], 1, 100)[0].repeat(20, axis=0)
    assert "column-role" not in codes(blest.estimate(arrays(copies), chain=True, beta=0.5))


@pytest.mark.parametrize("way", ["axes", "groups"])
def test_a_grid_of_two_parameters(way, tmp_path):
    fields, magnetization = np.array([-0.2, 0.3]), np.arange(12) % 3 - 1.0
    states = STATES[:, :, ::3]  # the axis of chains stands for that of the fields
    columns = {"state": states, "bonds": LEVELS[states], "m": magnetization[states]}
    beta, h, _ = np.meshgrid(BETAS, fields, range(states.shape[2]), indexing="ij")
    flat = {name: values.ravel() for name, values in (columns | {"beta": beta, "h": h}).items()}
    if way == "axes":
        variables = {name: (("beta", "h", "n"), values) for name, values in columns.items()}
        data = xarray.Dataset(variables, {"beta": BETAS, "h": fields}).transpose("h", "n", "beta")
    else:
        groups = {
            f"h={fields[j]}/beta={BETAS[i]}": {name: v[i, j] for name, v in columns.items()}
            for i, j in np.ndindex(states.shape[:2])
        }
        data = save_groups(tmp_path / "a.h5", groups)

    def log_z(source):
        scan = blest.scan(source, parameter="h", energy="bonds-h*m", at="beta=0.4,h=0.1")
        by = blest.estimate(source, by=["h", "beta"], logp="-beta*(bonds-h*m)")
        return [scan.points[0].log_z, *(group.log_z for group in by.groups)]

    assert log_z(data) == pytest.approx(log_z(flat), rel=1e-9)
