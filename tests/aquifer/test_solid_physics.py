"""3D aquifers, against closed forms."""

import closed_forms
import numpy as np
import pytest
from references import error_of_peak, theis

import thtlaplace as tht

B, K, SS, RATE = 12.0, 2e-4, 3e-5, 0.002
WHOLE = (-B, 0)


def well(name, x, screen, **more):
    return tht.Well(name, 0.6 * x, 0.8 * x, z_bottom=screen[0], z_top=screen[1], **more)


def simulate(wells, times, read=None, zones=None, **properties):
    """The first well pumps, and the others are read."""
    readings = [tht.Readings("T", name, times) for name in read or [each.name for each in wells[1:]]]
    survey = tht.Survey(wells, [tht.Pumping("T", wells[0].name, 0, RATE)], readings)
    aquifer = tht.Aquifer(**{"thickness": B, "conductivity": K, "specific_storage": SS} | properties)
    return tht.simulate(tht.Study(survey, aquifer=aquifer, zones=zones or {}))


@pytest.mark.parametrize(
    ("screen", "ratio", "specific_yield"),
    [(WHOLE, 1, 0.2), ((-9, -6), 0.1, 0.05), ((-3, 0), 0.5, 0.2), ((-4, 0), 1, None), ((-7, -6), 0.05, None)],
)
@pytest.mark.long
def test_neumans_delayed_yield_and_hantushs_partial_penetration(screen, ratio, specific_yield):
    ports, times = [(2, (-1, -1)), (2, (-7, -7)), (5, WHOLE), (9, (-11, -8)), (30, (-2, -2))], np.geomspace(1, 1e6, 13)
    wells = [well("P", 0, screen), *(well(str(i), *port) for i, port in enumerate(ports))]
    computed = simulate(wells, times, vertical_ratio=ratio, specific_yield=specific_yield).drawdown
    for (distance, port), curve in zip(ports, computed.reshape(len(ports), -1), strict=True):
        exact = RATE * closed_forms.layer(distance, screen, port, times, B, K, ratio, SS, specific_yield or 0)
        assert error_of_peak(curve, exact) < 0.01


def test_a_whole_screen_with_a_casing_and_a_skin_is_papadopulos_cooper():
    times, wells = (
        np.geomspace(1, 1e4, 9),
        [tht.Well("P", 0, 0, radius=0.1, casing_radius=0.2, skin=3), well("O", 8, (-3, -3))],
    )
    for distance, curve in zip((0.1, 8), simulate(wells, times, "PO").drawdown.reshape(2, -1), strict=True):
        exact = RATE * closed_forms.papadopulos_cooper(distance, times, K * B, SS * B, 0.1, 0.2, 3)
        assert error_of_peak(curve, exact) < 0.005


def test_the_inflow_of_a_screen_follows_the_conductivity_of_its_layers():
    """With equal diffusivity and no vertical flow to help, only that gives one Theis curve in both layers."""
    times, zones = (
        np.geomspace(10, 1e4, 7),
        {"gravel": tht.Zone(z_bottom=-4, conductivity=9 * K, specific_storage=9 * SS)},
    )
    wells = [tht.Well("P", 0, 0, radius=0.1), well("A", 5, (-1, -1)), well("B", 5, (-9, -9)), well("C", 5, (-B, -B))]
    computed = simulate(wells, times, "PABC", zones, vertical_ratio=1e-5).drawdown.reshape(4, -1)
    for distance, curve in zip((0.1, 5, 5, 5), computed, strict=True):
        assert error_of_peak(curve, theis(distance, times, 44 * K, 44 * SS, [(0, RATE)])) < 0.005


def test_a_packed_off_interval_against_a_finer_solution_and_the_ports_of_its_own_borehole():
    """An interval of length L has nearly the shape factor of a spheroid: s = Q asinh(L/2r)/2πKL, less 3 %."""
    wells = [well("P", 0, (-6.5, -5.5), radius=0.05), well("above", 0, (-3, -3)), well("below", 0, (-10, -9))]
    own, above, below = simulate(wells, [1e3], ["P", "above", "below"]).drawdown
    line = [
        RATE * closed_forms.layer(0.05, (-6.5, -5.5), port, [1e3], B, K, 1, SS)[0]
        for port in [(-6.5, -5.5), (-3, -3), (-10, -9)]
    ]
    assert (above, below) == pytest.approx(line[1:], rel=0.01)
    assert 0.9 < own / line[0] < 1  # one head along the screen dissipates less than an even inflow


def test_leakage_through_the_top_is_hantush_jacob_where_the_flow_is_level():
    times = np.geomspace(10, 1e5, 9)
    computed = simulate([tht.Well("P", 0, 0), well("O", 20, (-6, -6))], times, leakage_resistance=2e7).drawdown
    assert error_of_peak(computed, RATE * closed_forms.hantush_jacob(20, times, K * B, SS * B, 2e7)) < 0.005


@pytest.mark.parametrize(("conductivity", "warned"), [(K, False), (K / 30, True)])
def test_a_deep_drawdown_under_a_water_table_draws_a_warning(conductivity, warned):
    result = simulate(
        [tht.Well("P", 0, 0), well("O", 3, (-6, -6))], [1e6], specific_yield=0.1, conductivity=conductivity
    )
    assert any("of the thickness" in warning for warning in result.warnings) == warned


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (well("O", 5, (2, 4)), "elevations, not depths"),
        (well("O", 0, (-6, -2)), "same place"),
        (well("O", 5, (-2, -2), radius=0.1, casing_radius=0.1), "some length"),
    ],
)
def test_a_wrong_screen(other, message):
    with pytest.raises(tht.InputError, match=message):
        simulate([well("P", 0, (-8, -5)), other], [10])
