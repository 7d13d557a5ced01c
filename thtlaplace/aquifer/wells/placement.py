"""Checks on where the wells lie, and on whether their radii, screens and rates are plausible."""

import numpy as np

from thtlaplace.aquifer.site import Site
from thtlaplace.errors import InputError
from thtlaplace.fem.polygon import contains, nearest_edge
from thtlaplace.log import warn
from thtlaplace.study.domain import SIDES, Domain, conditions, node_lines, outline


def check_placement(site: Site, domain: Domain) -> None:
    for number in site.read_while_pumping:
        if not site.radii[number]:
            raise InputError(
                f"The well '{site.wells[number].name}' is read while it pumps, so it needs a radius in the "
                "wells table. To estimate without those readings, set skip_pumped_wells."
            )
    if site.span:
        _check_screens(site, *site.span)
    elif any(well.z_top is not None for well in site.wells):
        warn("The wells' z_top and z_bottom are ignored, because the aquifer has no thickness.")
    if not site.is_stacked and any(well.layers for well in site.wells):
        warn("The wells' layers are ignored, because the study lists none under [[layers]].")
    _warn_if_absurd(site)
    _check_inside(site, domain)
    _check_apart(site, domain)


def _warn_if_absurd(site: Site) -> None:
    rates = [
        np.max(abs(rows.strengths) + abs(rows.amplitudes)) for rows in site.programmes.values() if not rows[0].is_held
    ]
    drawdowns = abs(np.nan_to_num(site.readings.drawdown)) * (site.readings.flow_scale == 0)
    for name, values, limit in (
        ("rate in m³/s", rates, 2),
        ("drawdown in m", drawdowns, 500),
        ("radius in m", site.radii, 10),
    ):
        if (largest := np.max(values, initial=0)) > limit:
            warn(f"A well's {name} of {largest:.3g} is absurd. Check the column's unit.")
    if 0 < np.ptp(site.positions, axis=0).max() < 0.2 and (abs(site.positions) <= 360).all():
        warn("The wells lie within 20 cm of each other. Are their coordinates degrees? They must be lengths.")


def _check_screens(site: Site, base: float, top: float) -> None:
    slack = 1e-9 * (top - base)
    for number, (well, (low, high)) in enumerate(zip(site.wells, site.screens, strict=True)):
        if low < base - slack or high > top + slack:
            raise InputError(
                f"The screen of '{well.name}', from {low:g} to {high:g} m, leaves the aquifer, from {base:g} to "
                f"{top:g} m. Give elevations, not depths, and set the aquifer's top."
            )
        if low == high and (well.casing_radius or number in site.read_while_pumping):
            raise InputError(f"The well '{well.name}' needs a screen of some length, to store water or be pumped.")


def _check_inside(site: Site, domain: Domain) -> None:
    corners = outline(domain)
    if corners is None:
        return
    edges, gaps = nearest_edge(corners, site.positions)
    on_edge, inside = gaps <= 1e-12 * abs(corners).max(), contains(corners, site.positions)
    for number, (well, edge) in enumerate(zip(site.wells, edges, strict=True)):
        where = f"The well '{well.name}' at ({well.x:.12g}, {well.y:.12g})"
        side = f"edge {edge + 1}" if domain.outline else f"{SIDES[edge]} side"
        if not (inside[number] or on_edge[number]):
            raise InputError(f"{where} lies outside the domain. Move the domain's {side}, or the well.")
        if (number in site.read_while_pumping or number in site.wellbores) and gaps[number] < site.radii[number]:
            raise InputError(f"{where} is cut by the domain's {side}. Move that outwards.")
        if number in site.sources and on_edge[number] and conditions(domain)[edge] == "fixed":
            raise InputError(f"{where} pumps on the {side}, whose head is fixed. Move it inwards.")


def _check_apart(site: Site, domain: Domain) -> None:
    lines = node_lines(domain)
    spacing = max(line[1] - line[0] for line in lines) if lines else 0.0
    for source in site.sources:
        for other in np.flatnonzero(site.longest_lags[source] > 0).tolist():
            distance = np.linalg.norm(site.positions[other] - site.positions[source])
            shared = site.screens[[source, other], 1].min() - site.screens[[source, other], 0].max()
            lengths = np.diff(site.screens[[source, other]])
            pair = f"'{site.wells[other].name}' and '{site.wells[source].name}'"
            is_apart = not {*site.aquifers[source]} & {*site.aquifers[other]}
            if other == source or is_apart or shared < 0 or (shared == 0 and lengths.all()):
                continue
            if distance == 0 or distance < site.radii[source]:
                raise InputError(
                    f"The wells {pair} lie at the same place. Check their coordinates and screens; "
                    "readings in a pumped well go under its own name."
                )
            if distance < 2 * spacing:
                warn(f"The wells {pair} are under two cells apart, which is inaccurate. Raise nodes, or leave it out.")
