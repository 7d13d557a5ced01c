"""The Taylor test of an aquifer's Jacobian."""

import pytest
from references import taylor_orders
from scipy import sparse

from thtlaplace.aquifer.response import ParameterMap, Response


def assert_second_order(model, logs, pairs, directions):
    """Along each property's direction, what the Jacobian leaves of a step must fall with the step's square."""
    base = Response(model, logs, pairs, 1e-7)
    slopes = base.whole_jacobian(
        [ParameterMap(name, sparse.csr_array(each[None])) for name, each in directions.items()]
    )
    for (name, direction), slope in zip(directions.items(), slopes.T, strict=True):

        def moved(step, name=name, direction=direction):
            changed = logs | {name: logs[name] + step * direction}
            return Response(model, changed, pairs, 1e-7).readings if step else base.readings

        assert taylor_orders(moved, slope, (0.2, 0.1)) == pytest.approx(2, abs=0.25), name
