"""The gain with other people's samplers, on problems whose exact answers are known.

Usage: python docs/benchmark/real_samplers.py [RUNS [PROBLEM...]]
It needs netket, pymc, dwave-samplers, qiskit, torch and transformers, and fetches distilgpt2.

Each problem yields a Case for each of its variants, and imports only its own library.
"""

import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import blest
from blest.systems.ising import Ising


class Case(NamedTuple):
    problem: str
    sampler: str
    observable: str
    key: str  # the observable's name in a result
    exact: float
    samples: Iterable[Any]  # one for each run
    options: dict[str, Any]


def every_state(bits):
    return (np.arange(2**bits)[:, None] >> np.arange(bits) & 1).astype(np.int8)


def mean(f, logp):
    return np.average(f, weights=np.exp(logp - logp.max()))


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


def variable_selection(runs, n=60, k=12):
    import pymc as pm
    import pytensor.tensor as pt

    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, k))
    y = X[:, :3] @ [1, 0.5, 0.3] + rng.standard_normal(n)

    def log_evidence(chosen):
        """With Zellner's prior for the coefficients."""
        explained = y @ chosen @ np.linalg.solve(chosen.T @ chosen, y @ chosen)
        return -chosen.shape[1] / 2 * np.log(n + 1) - n / 2 * np.log(
            y @ y - explained * n / (n + 1)
        )

    states = every_state(k)
    logp = np.array([log_evidence(X[:, state == 1]) for state in states])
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
        mean(states[:, 2], logp),
        (posterior.isel(chain=[2 * run, 2 * run + 1]) for run in range(runs)),
        {"chain": True, "state": "included", "f": "included"},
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
            mean(energy, -beta * energy),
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

    yield Case(
        f"QAOA of depth 2 on {qubits} qubits, without noise",
        "Qiskit, shots",
        "cut",
        "cut",
        p @ cut,
        (sample() for _ in range(runs)),
        {},
    )


def language_model(runs, name="distilbert/distilgpt2", length=3, top_k=50, temperature=0.7):
    """Every continuation is listed, so drawing from the list is drawing from the model."""
    import torch
    from transformers import AutoModelForCausalLM, AutoTokenizer

    model = AutoModelForCausalLM.from_pretrained(name).requires_grad_(False)
    tokens = AutoTokenizer.from_pretrained(name)("The weather is", return_tensors="pt").input_ids
    logp = torch.zeros(1, dtype=torch.float64)
    for _ in range(length):
        logits = [model(batch, logits_to_keep=1).logits[:, -1] for batch in tokens.split(250)]
        best = torch.cat(logits).topk(top_k)
        logp = (logp[:, None] + (best.values.double() / temperature).log_softmax(1)).ravel()
        tokens = torch.cat([tokens.repeat_interleave(top_k, 0), best.indices.reshape(-1, 1)], 1)
    tokens, logp, rng = tokens.numpy(), logp.numpy(), np.random.default_rng(0)

    def sample():
        drawn = rng.choice(len(logp), 2000, p=np.exp(logp))
        return {"state": tokens[drawn], "logp": logp[drawn], "entropy": -logp[drawn]}

    yield Case(
        f"the next {length} tokens of distilgpt2",
        f"top-{top_k}, temperature {temperature}",
        "entropy",
        "entropy",
        mean(-logp, logp),
        (sample() for _ in range(runs)),
        {"z": 1, "method": "ratio"},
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
    glass,
    circuit,
    quantum_state,
    language_model,
    cold_lattice,
    large_lattice,
]


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def measure(case):
    """The measured gain is the ratio of mean squared errors, over all runs, trusted or not."""
    results = [blest.estimate(sample, **case.options) for sample in case.samples]
    estimates = [result.estimates[case.key] for result in results]
    errors = np.array([(e.blue, e.value) for e in estimates]) - case.exact
    blue, own = np.mean(errors**2, axis=0)
    trusted = [result.estimates[case.key] for result in results if result.trusted]
    distances = np.array([(e.value - case.exact) / e.stderr for e in trusted])
    row(
        case.problem,
        case.sampler,
        f"{results[0].N:,}",
        case.observable,
        f"{blue / own:.1f}",
        f"{np.median([e.gain for e in trusted]):.1f}",
        f"{np.sqrt(np.mean(distances**2)):.2f}",
        f"{len(trusted)}/{len(results)}",
    )


if __name__ == "__main__":
    runs, chosen = int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:]
    subject = "problem", "sampler", "draws", "observable"
    row(*subject, "gain, measured", "gain, reported", "RMS distance, in errors", "trusted")
    row(*["---"] * 8)
    for problem in PROBLEMS:
        if problem.__name__ in chosen or not chosen:
            for case in problem(runs):
                measure(case)
