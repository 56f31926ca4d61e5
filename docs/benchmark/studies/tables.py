"""Score many runs against an exact answer, and print the scores as Markdown tables."""

import numpy as np


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*titles):
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def share(flags):
    """Word the share of the flags that are true."""
    return f"{np.mean(flags):.1%}" if len(flags) else "–"


def gain(values, rivals, truth):
    """Word the mean squared error of the estimates `rivals` over that of `values`."""
    error, rival_error = (np.mean((np.array(x, float) - truth) ** 2) for x in (values, rivals))
    if error <= 1e-26 * np.mean(np.square(truth)):
        return "exact"
    ratio = rival_error / error
    if ratio >= 1e5:
        return f"{ratio:.0e}".replace("e+0", "e").replace("e+", "e")
    return f"{float(f'{ratio:.2g}'):,.0f}" if ratio >= 9.95 else f"{ratio:.1f}"


def holds(low, high, truth):
    """Tell whether an interval holds the truth, allowing for the rounding of both."""
    rounding = 1e-12 * max(abs(truth), 1)
    return low - rounding <= truth <= high + rounding


def covered(estimates, truth):
    """Tell for each estimate that has an interval whether the interval holds the truth."""
    return [holds(e.low, e.high, truth) for e in estimates if e.low is not None]


def log_z_covered(results, truth):
    """Do as `covered` does, for the log Z of results or of the points of scans."""
    return [holds(r.log_z_low, r.log_z_high, truth) for r in results if r.log_z_low is not None]


def trusted(results):
    return [result for result in results if result.trusted]


def trusted_share(results):
    return share([result.trusted for result in results])


def estimates_of(results, name):
    return [result.estimates[name] for result in results]


def values_of(results, name):
    return [result.estimates[name].value for result in results]
