"""Stacked aquifers: one plane field each, coupled through the aquitards between them (Hemker and Maas 1987).

With x² = z S c, an aquitard draws x coth(x) / c on each neighbour's own head, and gives x / (c sinh x) of the other's.
So it acts on the difference of the two heads by (x/2) coth(x/2) / c, and on their sum by (x/2) tanh(x/2) / c. The first
is the leakage 1/c and the answer of spheres, and the second is the answer of slabs.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from thtlaplace.fem import forms
from thtlaplace.fem.forms import Form
from thtlaplace.laplace.relaxation import BlockShape
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.physics.term import LogParameters, MeshLength, Term, WeightedForm, power_law

Aquifers = tuple[tuple[int, float], ...]


def stack_terms(layers: Sequence[str], aquifers: Sequence[str], storing: Sequence[str]) -> Iterator[Term]:
    """All go by name, from the top down. The aquitards that are not `storing` only leak."""
    for place, layer in enumerate(layers):
        if layer in aquifers:
            yield from _of_aquifer(layer, ((aquifers.index(layer), 1.0),))
        else:
            beside = [aquifers.index(name) for name in layers[max(place - 1, 0) : place + 2] if name in aquifers]
            yield from _of_aquitard(layer, beside, layer in storing)


def _of_aquifer(layer: str, own: Aquifers) -> Iterator[Term]:
    yield _term(f"{layer}.transmissivity", 0, MeshLength.NONE, _plain(forms.horizontal.of(own), 1))
    yield _term(f"{layer}.storativity", 1, MeshLength.DIFFUSION, _plain(forms.capacity.of(own), 1))


def _of_aquitard(layer: str, beside: list[int], stores: bool) -> Iterator[Term]:
    resistance = f"{layer}.resistance"
    difference, total = (forms.capacity.of(tuple(zip(beside, (1.0, sign), strict=False))) for sign in (-1.0, 1.0))
    yield _term(resistance, 0, MeshLength.LEAKAGE, _plain(difference, -1))
    # Each has its share of the storativity, and its mean delay over S c. Against a fixed head only x coth(x) is left.
    stores_of: list[tuple[Form, BlockShape, float, float]] = [(difference, "sphere", 1 / 3, 1 / 15)]
    if len(beside) == 2:
        stores_of = [(difference, "sphere", 1 / 12, 1 / 60), (total, "slab", 1 / 4, 1 / 12)]

    def storage(name: str, logs: LogParameters) -> list[WeightedForm]:
        return [
            power_law(form, logs, share, **{name: 1}).delayed(shape, logs, delay, **{name: 1, resistance: 1})
            for form, shape, share, delay in stores_of
        ]

    if stores:
        yield _term(f"{layer}.storativity", 1, MeshLength.LATE_DIFFUSION, storage)


def _plain(form: Form, exponent: int) -> Callable[[str, LogParameters], list[WeightedForm]]:
    return lambda name, logs: [power_law(form, logs, **{name: exponent})]


def _term(
    name: str, z_power: int, length: MeshLength, weighted: Callable[[str, LogParameters], list[WeightedForm]]
) -> Term:
    declared = replace(PROPERTIES[name], name=name)
    return Term((declared,), lambda _, logs: weighted(name, logs), z_power=z_power, mesh_length=length)
