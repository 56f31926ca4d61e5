"""Look up what a name in a formula stands for. Reading and the analysis share this rule."""

from collections.abc import Mapping
from functools import cached_property
from typing import Generic, TypeVar

from blest.errors import UsageError
from blest.messages.wording import listing, quote

Meaning = TypeVar("Meaning")

PADDING = " \t\N{NO-BREAK SPACE}"


def folded_name(name: str) -> str:
    """Return a name without the case and the padding that do not tell two names apart."""
    return name.strip(PADDING).casefold()


class Namespace(Generic[Meaning]):
    """Names and their meanings, in layers. An earlier layer hides the names of a later one.

    So a column named `logp` wins over the built-in name. Within a layer the exact spelling comes
    first, and then any that differs only in case or padding.
    """

    def __init__(self, *layers: Mapping[str, Meaning]) -> None:
        self._layers = layers

    @cached_property
    def _spellings(self) -> list[dict[str, list[str]]]:
        """For each layer, a map from each folded name to the names that fold to it."""
        by_layer: list[dict[str, list[str]]] = [{} for _ in self._layers]
        for spellings, layer in zip(by_layer, self._layers, strict=True):
            for name in layer:
                spellings.setdefault(folded_name(name), []).append(name)
        return by_layer

    @property
    def names(self) -> list[str]:
        """The names of all layers, each listed once."""
        return list(dict.fromkeys(name for layer in self._layers for name in layer))

    def find(self, name: str) -> Meaning | None:
        """Return what a name stands for, or None if it is unknown."""
        for i, layer in enumerate(self._layers):
            if name in layer:
                return layer[name]
            matches = self._spellings[i].get(folded_name(name), [])
            if len(matches) > 1:
                raise UsageError(
                    f"{quote(name)} could be any of the columns {listing(matches)}. "
                    "Spell it exactly as one of them."
                )
            if matches:
                return layer[matches[0]]
        return None
