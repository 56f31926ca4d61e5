"""The points at which a scan reports: those asked for, or else those that were sampled."""

from collections.abc import Iterable, Sequence

from blest.analysis.request.distributions import Model, Setting
from blest.errors import UsageError
from blest.formulas.namespace import Namespace, folded_name
from blest.messages.parts import option
from blest.messages.wording import listing, printable, quote
from blest.options.points import beta_of
from blest.options.stages import AnalysisOptions

TEMPERATURE = "temperature"


def varying_in(settings: Sequence[Setting]) -> list[str]:
    """Return the parameters that do not have one value in all the settings."""
    return [name for name in settings[0] if len({setting[name] for setting in settings}) > 1]


def temperature_of(beta: float | None, boltzmann: float | None) -> float | None:
    """Return 1/kβ, less the rounding of the way from a temperature to β and back."""
    if not beta:
        return None
    return 1 / beta if boltzmann is None else float(f"{1 / beta / boltzmann:.15g}")


def in_words(setting: Setting) -> str:
    """Write a setting for a message, as in "β = 0.4, h = 0.1"."""
    parts = (
        f"{'β' if name == 'beta' else printable(name)} = {value:.6g}"
        for name, value in setting.items()
    )
    return ", ".join(parts)


def choose_points(
    model: Model, ensembles: Sequence[Setting], options: AnalysisOptions
) -> list[Setting]:
    """Return the parameters of each point, ascending in β and then in the others.

    A point has the parameters that the target reads, or without a target those of the draws. It
    also has any that are the same in every ensemble.
    """
    varying = varying_in(ensembles)
    _refuse_unread(model, ensembles[0], varying)
    free = model.target_parameters if model.target else frozenset(ensembles[0])
    fixed = {name: value for name, value in ensembles[0].items() if name not in varying}
    names = [name for name in dict.fromkeys(["beta", *ensembles[0]]) if name in {*free, *fixed}]
    asked: Iterable[Setting] = ensembles
    if options.at:
        asked = (_spelt_as(free, point, options.kb) for point in options.at)
    values = set()
    for point in asked:
        complete = {**fixed, **point}
        if missing := [name for name in names if name not in complete]:
            raise _lacks(missing[0], missing[0] in varying)
        values.add(tuple(complete[name] for name in names))
    return [dict(zip(names, point, strict=True)) for point in sorted(values)]


def _refuse_unread(model: Model, parameters: Iterable[str], varying: Sequence[str]) -> None:
    """Refuse a parameter that changes nothing, since its ensembles would pass for different."""
    for name in parameters:
        read = model.mass_parameters | (frozenset() if name in varying else model.target_parameters)
        if name in read or (name == "beta" and name not in varying):
            continue
        if name == "beta":
            raise UsageError(
                "The draws are at several temperatures, but the formula of their mass does not "
                "read beta.\nA scan needs the mass of any state in any ensemble. Give it as a "
                f"formula, such as {option('logp', 'logprior-beta*energy')}."
            )
        raise UsageError(
            f"No formula of the drawn mass reads the parameter {quote(name)}.\nSay how the mass "
            f"depends on it, as in {option('energy', f'bonds-{name}*m')}, or drop "
            f"{option('parameter', name)}."
        )


def _spelt_as(free: frozenset[str], point: Setting, boltzmann: float | None) -> Setting:
    """Return a point of --at with its names spelt as the parameters are."""
    parameters, spelt = Namespace({name: name for name in free}), {}
    for name, value in point.items():
        known = parameters.find("beta" if name == "β" else name)
        if known is None and folded_name(name) == TEMPERATURE and "beta" in free and value:
            known, value = "beta", beta_of(value, boltzmann)
        if known is None:
            remedy = f"Give values of {listing(sorted(free))}, as NAME=VALUES."
            raise UsageError(
                f"{option('at')} gives a value of {quote(name)}, on which the mass to report does "
                f"not depend.\n{remedy if free else 'It has no parameter, and so is one point.'}"
            )
        spelt[known] = value
    return spelt


def _lacks(name: str, varies: bool) -> UsageError:
    why = "varies between the ensembles" if varies else "the target reads"
    return UsageError(
        f"A point has no value of {quote(name)}, which {why}.\nGive every point one, as in "
        f"{option('at', 'beta=0.4' if name == 'beta' else f'beta=0.4,{name}=0.1')}."
    )
