"""Checks on a stack of layers, and on the zones and wells that refer to it."""

from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise

from thtlaplace.errors import InputError, suggest
from thtlaplace.physics.catalogue import PROPERTIES, in_files
from thtlaplace.study.aquifer import Aquifer, Layer, Zone
from thtlaplace.study.wells import Well

_BESIDE_A_STACK = "skin", "well_loss", "bed_conductance"


def field_names(layers: Sequence[Layer]) -> list[str]:
    """Of the properties that a study with these layers, or with none, can estimate."""
    if not layers:
        return [name for name, each in PROPERTIES.items() if each.dimensions]
    return [*(f"{layer.name}.{key}" for layer in layers for key in _keys(layer)), *_BESIDE_A_STACK]


def check_stack(layers: Sequence[Layer], aquifer: Aquifer, zones: Mapping[str, Zone], wells: Sequence[Well]) -> None:
    if isinstance(layers, Layer) or not all(isinstance(each, Layer) for each in layers):
        raise InputError("layers: must be a list of Layer, from the top down.")
    by_name = {layer.name: layer for layer in layers}
    for name, zone in zones.items():
        _check_zone(name, zone, by_name)
    if not layers:
        return
    if aquifer.thickness is not None:
        raise InputError("layers: a thickness makes one 3D aquifer, and layers make a stack of plane ones. Keep one.")
    for key in (key for key, value in aquifer if value is not None and key not in _BESIDE_A_STACK):
        raise InputError(f"aquifer: {key} has no place beside layers, which have their own properties. Remove it.")
    for first, second in combinations((layer.name for layer in layers), 2):
        if in_files(first).lower() == in_files(second).lower():
            raise InputError(f"layers: '{first}' and '{second}' are the same name, but for case or punctuation.")
    for upper, lower in pairwise(layers):
        pair = f"layers: '{upper.name}' and '{lower.name}'"
        if upper.is_aquifer and lower.is_aquifer:
            raise InputError(f"{pair} are aquifers with nothing between them. Put a layer with a resistance there.")
        if not (upper.is_aquifer or lower.is_aquifer):
            raise InputError(f"{pair} are aquitards that touch. Make one of them, with the sum of their resistances.")
    if not (aquifers := [layer.name for layer in layers if layer.is_aquifer]):
        raise InputError("layers: there is no aquifer among them. An aquifer is a layer with no resistance.")
    for well in wells:
        _check_well(well, by_name, aquifers)


def _keys(layer: Layer) -> tuple[str, str]:
    return "transmissivity" if layer.is_aquifer else "resistance", "storativity"


def _check_well(well: Well, layers: Mapping[str, Layer], aquifers: list[str]) -> None:
    if not well.layers and aquifers[1:]:
        raise InputError(f"The well '{well.name}' needs a layer in the wells table: one of {', '.join(aquifers)}.")
    for name in well.layers:
        if name not in layers:
            is_list = sum(each in name for each in aquifers) > 1
            remedy = "Give it a row for each aquifer." if is_list else suggest(name, aquifers)
            raise InputError(f"The well '{well.name}' lies in the unknown layer '{name}'. {remedy}")
        if name not in aquifers:
            raise InputError(
                f"The well '{well.name}' lies in '{name}', which is an aquitard and has no head of its own. Put it in "
                "an aquifer, or split the aquitard by a thin aquifer."
            )


def _check_zone(name: str, zone: Zone, layers: Mapping[str, Layer]) -> None:
    given = [key for key, value in zone if value is not None and key in PROPERTIES and key not in _BESIDE_A_STACK]
    if not layers:
        if zone.layer or "resistance" in given:
            raise InputError(f"zones: '{name}' has a layer or a resistance, but the study has no layers.")
        return
    if zone.layer is None:
        if given:
            raise InputError(f"zones: '{name}' needs a layer: one of {', '.join(layers)}.")
        return
    if (layer := layers.get(zone.layer)) is None:
        raise InputError(f"zones: '{name}' lies in the unknown layer '{zone.layer}'. {suggest(zone.layer, layers)}")
    for key in given:
        if key not in _keys(layer) or (not layer.is_aquifer and getattr(layer, key) is None):
            raise InputError(f"zones: '{name}' gives a {key}, but its layer '{layer.name}' has none.")
