"""The formulas of docs/method.md, written naively in 120 digits. It shares no code with blest."""

from mpmath import mp, mpf


@mp.workdps(120)
def oracle(counts, log_p, f, log_z=None, ratio=False):
    c, f = [int(n) for n in counts], [mpf(float(x)) for x in f]
    N, top = sum(c), mpf(float(max(log_p)))
    p = [mp.exp(mpf(float(x)) - top) for x in log_p]

    def chances(z):
        # Where π is below even this precision, q is N π.
        return [1 - (1 - x / z) ** N if x / z > 1e-80 else N * x / z for x in p]

    def weights(z):
        return [x / z / q for x, q in zip(p, chances(z), strict=True)]

    def total(*columns):
        return mp.fsum(mp.fprod(row) for row in zip(*columns, strict=True))

    if log_z is None:
        low, high = mp.log(sum(p)), mp.log(sum(p) * N)
        for _ in range(130):
            middle = (low + high) / 2
            low, high = (middle, high) if sum(weights(mp.exp(middle))) > 1 else (low, middle)
        z = mp.exp(low)
    else:
        z = mp.exp(mpf(log_z) - top)
    w = weights(z)
    u = [x**2 * (1 - q) for x, q in zip(w, chances(z), strict=True)]
    value = total(w, f) / (sum(w) if ratio else 1)
    blue = total(c, f) / N
    s2 = mp.fsum(n * (x - blue) ** 2 for n, x in zip(c, f, strict=True)) / (N - 1)
    g = [x - value for x in f] if log_z is None or ratio else f
    kappa = N * sum(u)
    if log_z is None:
        variance = total(u, g, g) + N * total(u, g) ** 2 / (1 - kappa) + s2 / N**2
    else:
        variance = (total(u, g, g) - N * total(u, g) ** 2) / (sum(w) ** 2 if ratio else 1)
        variance += s2 * min(mpf(1) / N, 1 - sum(p) / z) ** 2
        if not ratio and (sum(w) - 1) ** 2 > 16 * sum(u) * (1 - kappa):
            variance += ((sum(w) - 1) * value / sum(w)) ** 2
    found = {
        "log_z": top + mp.log(z),
        "log_z_stderr": mp.sqrt(abs(kappa / (N * (1 - kappa)) + mpf(1) / N**2)),
        "sampled_mass": sum(p) / z,
        "contraction": N * total(w, w, [(1 - x / z) ** (N - 1) for x in p]),
        "value": value,
        "stderr": mp.sqrt(variance),
        "blue": blue,
        "blue_stderr": mp.sqrt(s2 / N),
        "gain": s2 / N / variance,
        "renormalized": total(p, f) / sum(p),
    }
    return {name: float(number) for name, number in found.items()}
