"""Samples with groups, and the comparison of each group with its rows alone."""

import numpy as np
import pandas as pd

import blest
from blest.jobs.whole import run_merge
from blest.options.keywords import parse_options
from blest.reading.inputs import Inputs
from tests.support import Domain, close

DOMAIN = Domain(300)


def prompts(labels, draws=300, seed=0):
    """Independent draws for each label, interleaved. Each has its own Z, and its own f."""
    parts = []
    for number, label in enumerate(labels):
        rows = pd.DataFrame(DOMAIN.rows(draws, [seed, number]))
        parts.append(rows.assign(logp=rows.logp + number, f=rows.f + np.sin(number), prompt=label))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def metropolis(steps, seed, evaluated=False):
    """A chain of independent proposals. With `evaluated`, rejected ones follow with count 0."""
    rng, state, rows = np.random.default_rng(seed), 0, []
    offered = DOMAIN.p**0.8 / (DOMAIN.p**0.8).sum()
    proposals, weight = rng.choice(len(offered), steps, p=offered), DOMAIN.p / offered
    for proposal, chance in zip(proposals, rng.random(steps), strict=True):
        accepted = chance * weight[state] < weight[proposal]
        state = proposal if accepted else state
        rows += [(state, 1)] if accepted or not evaluated else [(state, 1), (proposal, 0)]
    states, count = np.array(rows).T
    columns = {"state": states, "count": count, "logp": np.log(DOMAIN.p[states])}
    return pd.DataFrame(columns | {"f": DOMAIN.f[states, 0]})


def chains(labels, steps=1500, seed=0, evaluated=False):
    """Two interleaved chains for each label, which all call theirs 0 and 1."""
    parts = [
        metropolis(steps, [seed, number, chain], evaluated).assign(chain=chain, prompt=label)
        for number, label in enumerate(labels)
        for chain in (0, 1)
    ]
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def merged(data, path, **options):
    run_merge(Inputs(data), parse_options(**options), str(path))
    return path


def numbers_in(record, path=""):
    """Every number of a JSON record by its path, without those of the checks and the solver."""
    if isinstance(record, dict | list):
        items = record.items() if isinstance(record, dict) else enumerate(record)
        for key, item in items:
            if key not in ("checks", "solver", "columns", "warnings", "key"):
                yield from numbers_in(item, f"{path}.{key}")
    else:
        yield path, record


def assert_same_numbers(first, second, rel=1e-8):
    ours, theirs = (dict(numbers_in(result.to_dict())) for result in (first, second))
    assert ours.keys() == theirs.keys(), ours.keys() ^ theirs.keys()
    pairs = {path: (ours[path], value) for path, value in theirs.items()}
    differing = {path: (a, b) for path, (a, b) in pairs.items() if a != close(b, rel, 1e-11)}
    assert not differing, differing


def assert_as_alone(result, tables, job=blest.estimate, rel=1e-8, **options):
    """Hold every group to the result of its rows in each of the tables."""
    (name,) = result.by
    assert len(result.groups) == len({label for table in tables for label in table[name]})
    for group in result.groups:
        parts = [table[table[name] == group.key[name]].drop(columns=name) for table in tables]
        assert_same_numbers(group, job([part for part in parts if len(part)], **options), rel)
