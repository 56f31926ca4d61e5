"""Measure the gain with real samplers, on problems whose exact answers are known.

Each problem yields a Case for each of its variants, and imports only its own library: netket,
pymc, dwave-samplers, qiskit, or torch and transformers, which fetch distilgpt2.
"""

import argparse
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from studies.samplers import independent_draws, mean_of, regression_models
from studies.tables import covered, estimates_of, gain, header, row, share, trusted

import blest
from blest.systems.ising import Ising
from blest.systems.lattice import every_row


class Case(NamedTuple):
    """One row of the table: the samples of all runs, and how to analyse them."""

    problem: str
    sampler: str
    observable: str
    key: str  # the observable's name in a result
    exact: float
    samples: Iterable[Any]  # one for each run
    options: dict[str, Any]
    # Where the draws have no sample mean, the standard error of as many independent draws.
    sample_mean_error: float | None = None


def every_state(bits):
    return every_row(bits).astype(np.int8)


def quantum_state(runs, spins=16):
    import netket as nk
    import optax

    graph = nk.graph.Chain(spins)
    space = nk.hilbert.Spin(1 / 2, spins)
    H = nk.operator.Ising(space, graph, h=1.0)
    # An even number of flips between samples would nearly conserve the parity.
    sampler = nk.sampler.MetropolisLocal(space, n_chains=16, sweep_size=spins + 1)
    psi = nk.vqs.MCState(sampler, nk.models.RBM(), n_samples=1024, seed=0, sampler_seed=0)
    driver = nk.driver.VMC_SR(H, optax.sgd(0.02), diag_shift=0.01, variational_state=psi)
    driver.run(100, show_progress=False)
    psi.n_samples, psi.n_discard_per_chain = 4096, 100

    def sample():
        states = psi.sample()
        f = {"energy": psi.local_estimators(H), "m²": states.mean(axis=-1) ** 2}
        return {"state": states, "logp": 2 * psi.log_value(states), **f}

    samples, amplitudes = [sample() for _ in range(runs)], np.asarray(psi.to_array())
    exact = {
        "energy": amplitudes @ (H.to_sparse() @ amplitudes),
        "m²": amplitudes**2 @ np.mean(space.all_states(), axis=1) ** 2,
    }
    for name, value in exact.items():
        yield Case(
            f"critical transverse-field Ising chain of {spins}, a trained RBM",
            "NetKet, Metropolis",
            name,
            name,
            value,
            samples,
            {"chain": True},
        )


def variable_selection(runs, k=12):
    import pymc as pm
    import pytensor.tensor as pt

    states, logp = every_state(k), regression_models(predictors=k)
    with pm.Model():
        included = pm.Bernoulli("included", 0.5, shape=k)
        looked_up = pt.constant(logp)[(included * 2 ** np.arange(k)).sum()]
        pm.Deterministic("logp", looked_up)
        pm.Potential("evidence", looked_up.copy())
        posterior = pm.sample(
            500,
            tune=50,
            chains=2 * runs,
            cores=1,
            random_seed=0,
            progressbar=False,
            compute_convergence_checks=False,
        ).posterior

    yield Case(
        f"variable selection among {k} predictors",
        "PyMC, Gibbs",
        "a weak predictor's inclusion",
        "included[2]",
        mean_of(states[:, 2], logp),
        (posterior.isel(chain=[2 * run, 2 * run + 1]) for run in range(runs)),
        {"chain": True, "state": "included", "f": "included"},
    )


def model_search(runs, k=12, steps=10_000):
    """A Metropolis chain that adds or drops a predictor, and writes down what it rejects."""
    logp, rng = regression_models(predictors=k), np.random.default_rng(0)

    def sample():
        rows, model = [], int(independent_draws(logp, None, rng))
        for predictor, allowance in zip(
            rng.integers(k, size=steps).tolist(), rng.standard_exponential(steps), strict=True
        ):
            proposal = model ^ (1 << predictor)
            if logp[model] - logp[proposal] <= allowance:
                model = proposal
                rows.append((model, 1))
            else:
                rows += [(model, 1), (proposal, 0)]
        models, counts = np.transpose(rows)
        return {"state": models, "count": counts, "logp": logp[models], "weak": models >> 2 & 1}

    samples = [sample() for _ in range(runs)]
    for evaluated in False, True:
        yield Case(
            f"variable selection among {k} predictors",
            "Metropolis, `--evaluated`" if evaluated else "Metropolis",
            "a weak predictor's inclusion",
            "weak",
            mean_of(every_state(k)[:, 2], logp),
            samples,
            {"chain": True, "evaluated": evaluated},
        )


def annealed(model, beta, reads, runs):
    from dwave.samplers import SimulatedAnnealingSampler

    for seed in range(1, runs + 1):
        yield SimulatedAnnealingSampler().sample(
            model,
            num_reads=reads,
            num_sweeps=100,
            beta_range=(beta, beta),
            randomize_order=True,
            seed=seed,
        )


def glass(runs, spins=20):
    import dimod

    model = dimod.generators.ran_r(1, spins, seed=1)
    model.scale(spins**-0.5)
    energy = model.energies((2 * every_state(spins) - 1, range(spins)))
    for beta in 1, 2, 3:
        yield Case(
            f"Sherrington–Kirkpatrick glass of {spins} spins, β = {beta}",
            "dwave-samplers",
            "energy",
            "energy",
            mean_of(energy, -beta * energy),
            annealed(model, beta, 2000, runs),
            {"beta": beta},
        )


def circuit(runs, qubits=12):
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    edges = [(i, (i + 1) % qubits) for i in range(qubits)]
    edges += [(i, i + qubits // 2) for i in range(qubits // 2)]
    qaoa = QuantumCircuit(qubits)
    qaoa.h(range(qubits))
    for phase, mixing in (0.49, 0.55), (0.9, 0.29):
        for edge in edges:
            qaoa.rzz(-phase, *edge)
        qaoa.rx(2 * mixing, range(qubits))
    psi = Statevector(qaoa)
    psi.seed(0)
    p, bits = psi.probabilities(), every_state(qubits)
    cut = sum(bits[:, i] != bits[:, j] for i, j in edges)

    def sample():
        return [
            {"state": key, "count": count, "p": p[int(key, 2)], "cut": cut[int(key, 2)]}
            for key, count in psi.sample_counts(4096).items()
        ]

    samples = [sample() for _ in range(runs)]
    for normalized in False, True:
        yield Case(
            f"QAOA of depth 2 on {qubits} qubits, without noise",
            "Qiskit, shots, `--normalized`" if normalized else "Qiskit, shots",
            "cut",
            "cut",
            p @ cut,
            samples,
            {"normalized": normalized},
        )


@cache
def continuations(length=3, top_k=50, temperature=0.7):
    """List every continuation of a prompt by distilgpt2, so that no run needs the model again.

    Return the tokens of each, and for each depth the log p of every prefix. The children of the
    prefix i are the prefixes top_k·i to top_k·(i + 1) − 1 of the next depth.
    """
    import torch
    from transformers import AutoModelForCausalLM, AutoTokenizer

    name = "distilbert/distilgpt2"
    model = AutoModelForCausalLM.from_pretrained(name).requires_grad_(False)
    tokens = AutoTokenizer.from_pretrained(name)("The weather is", return_tensors="pt").input_ids
    logp, tree = torch.zeros(1, dtype=torch.float64), []
    for _ in range(length):
        logits = [model(batch, logits_to_keep=1).logits[:, -1] for batch in tokens.split(250)]
        best = torch.cat(logits).topk(top_k)
        logp = (logp[:, None] + (best.values.double() / temperature).log_softmax(1)).ravel()
        tokens = torch.cat([tokens.repeat_interleave(top_k, 0), best.indices.reshape(-1, 1)], 1)
        tree.append(logp.numpy())
    return tokens.numpy(), tree


def _sequences(chosen):
    """Lay out some of the listed continuations as a sample."""
    tokens, tree = continuations()
    logp = tree[-1][chosen]
    return {"state": tokens[chosen], "logp": logp, "entropy": -logp}


def language_model(runs, draws=2000):
    """Drawing from the list of all continuations is drawing from the model."""
    logp, rng = continuations()[1][-1], np.random.default_rng(0)
    samples = [_sequences(independent_draws(logp, draws, rng)) for _ in range(runs)]
    for flags, options in (
        ("`--z 1 --method ratio`", {"z": 1, "method": "ratio"}),
        (
            "`--normalized`",
            {"normalized": True},
        ),
    ):
        yield Case(
            "the next 3 tokens of distilgpt2",
            f"top-50, temperature 0.7, {flags}",
            "entropy",
            "entropy",
            mean_of(-logp, logp),
            samples,
            options,
        )


def stochastic_beam_search(tree, width, rng):
    """Draw `width` leaves without replacement, as Kool, van Hoof and Welling (2019) do.

    Each prefix has a Gumbel key. Its children draw theirs given that the greatest equals it, and
    only the children with the best keys are expanded.
    """
    branches = len(tree[0])
    beam, keys = np.zeros(1, int), rng.gumbel(size=1)
    for logp in tree:
        children = beam[:, None] * branches + np.arange(branches)
        free = rng.gumbel(logp[children])
        shift = np.exp(-keys[:, None]) - np.exp(-free.max(axis=1, keepdims=True))
        child_keys = -np.log(shift + np.exp(-free)).ravel()
        best = np.argsort(-child_keys)[:width]
        beam, keys = children.ravel()[best], child_keys[best]
    return beam


def beam_search(runs):
    tree, rng = continuations()[1], np.random.default_rng(0)
    logp = tree[-1]
    entropy = mean_of(-logp, logp)
    for width in 10, 50, 500:
        yield Case(
            "the next 3 tokens of distilgpt2",
            "stochastic beam search, `--normalized --without-replacement`",
            "entropy",
            "entropy",
            entropy,
            [_sequences(stochastic_beam_search(tree, width, rng)) for _ in range(runs)],
            {"normalized": True, "without_replacement": True},
            sample_mean_error=(mean_of((logp + entropy) ** 2, logp) / width) ** 0.5,
        )


def cold_lattice(runs, beta=0.6):
    for side in 4, 8:
        system, rng = Ising(side, beta, chain=True), np.random.default_rng(0)
        yield Case(
            f"{side}×{side} Ising model, β = {beta}",
            "`blest simulate`, Metropolis",
            "energy",
            "energy",
            system.equilibrium().energy,
            (pa.concat_tables(system.sample(200_000, rng)) for _ in range(runs)),
            {"chain": True, "f": "energy"},
        )


def large_lattice(runs, side=32, beta=0.25):
    import dimod
    from scipy.special import ellipk

    sites = np.arange(side**2).reshape(side, side)
    bonds = [zip(sites.flat, np.roll(sites, 1, axis).flat, strict=True) for axis in (0, 1)]
    model = dimod.BQM.from_ising({}, {bond: -1 for along in bonds for bond in along})
    # Onsager's energy. The lattice is many correlation lengths wide, so its size does not show.
    t = np.tanh(2 * beta)
    per_site = -(1 + 2 / np.pi * (2 * t**2 - 1) * ellipk(4 * t**2 * (1 - t**2))) / t
    yield Case(
        f"{side}×{side} Ising model, β = {beta}",
        "dwave-samplers",
        "energy",
        "energy",
        per_site * side**2,
        annealed(model, beta, 100, runs),
        {"beta": beta},
    )


PROBLEMS = [
    variable_selection,
    model_search,
    glass,
    circuit,
    quantum_state,
    language_model,
    beam_search,
    cold_lattice,
    large_lattice,
]


def measure(case):
    """Print a case's row. The measured gain is over all runs, whether trusted or not."""
    results = [blest.estimate(sample, **case.options) for sample in case.samples]
    estimates, kept = estimates_of(results, case.key), estimates_of(trusted(results), case.key)
    if case.sample_mean_error is None:
        sample_means = [estimate.blue for estimate in estimates]
    else:
        sample_means = [case.exact + case.sample_mean_error]
    reported_gains = [estimate.gain for estimate in kept if estimate.gain is not None]
    distances = np.array([(estimate.value - case.exact) / estimate.stderr for estimate in kept])
    row(
        case.problem,
        case.sampler,
        f"{results[0].N:,}",
        case.observable,
        gain([estimate.value for estimate in estimates], sample_means, case.exact),
        f"{np.median(reported_gains):.1f}" if reported_gains else "–",
        f"{np.sqrt(np.mean(distances**2)):.2f}",
        share(covered(kept, case.exact)),
        f"{len(kept)}/{len(results)}",
    )


def main():
    by_name = {problem.__name__: problem for problem in PROBLEMS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"any of {', '.join(by_name)}; by default all")
    parser.add_argument("--runs", type=int, default=100, help="the runs of each case")
    arguments = parser.parse_args()
    if unknown := set(arguments.problems) - set(by_name):
        parser.error(f"There is no problem {unknown.pop()}.")
    subject = "problem", "sampler", "draws", "observable"
    gains = "gain, measured", "gain, reported"
    header(*subject, *gains, "RMS distance, in errors", "coverage", "trusted")
    for name in arguments.problems or by_name:
        for case in by_name[name](arguments.runs):
            measure(case)


if __name__ == "__main__":
    main()
