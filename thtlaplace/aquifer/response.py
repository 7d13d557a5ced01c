"""The drawdown for one set of properties, from whose bases the Jacobian follows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.model import AquiferModel, summed
from thtlaplace.arrays import Floats, end_to_end
from thtlaplace.fem.forms import Form
from thtlaplace.krylov.solver import ZFactor
from thtlaplace.parabolic.all_pairs import AllPairs, Columns, SharedSolution
from thtlaplace.parabolic.derivatives import Derivative, ElementDerivative, SlicedDerivative
from thtlaplace.parabolic.problem import Solution
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.physics.term import LogParameters, WeightedForm
from thtlaplace.tensor_basis import TensorBasis


@dataclass(frozen=True)
class ParameterMap:
    """How some parameters move a property's log-parameter in each cell; or for the skin and the well loss, each well.

    With a `basis`, the Jacobian has a column for each of its modes, and none for the parameters themselves.
    """

    name: str
    slopes: sparse.csr_array  # (parameters, cells)
    basis: TensorBasis | None = None

    def in_columns(self, rows: Floats) -> Floats:
        return self.basis.on_modes(rows) if self.basis else rows


class Response:
    def __init__(
        self,
        model: AquiferModel,
        log_parameters: LogParameters,
        pairs: AllPairs | None = None,
        errors: Floats | float = 1e-6,
    ) -> None:
        """With `pairs`, the wells share one basis, which grows until the readings are within the `errors`.

        Without, each well has its own, by the study's method and to its tolerance.
        """
        self.model, self._log_parameters, pencil = model, log_parameters, model.pencil(log_parameters)
        self._solution: Solution | SharedSolution = (
            pairs.solve(pencil, errors, model.gains(log_parameters)) if pairs else model.problem.solve(pencil)
        )
        completed = model.completed(self._solution.readings, log_parameters)
        self.readings, self._gains, self._extra_slopes = completed.readings, completed.gains, completed.slopes

    def jacobian(self, maps: Sequence[ParameterMap], dtype: type = float) -> tuple[sparse.csr_array, RowMatrix]:
        """J = E Z, with a row for each reading. E is sparse, and Z has fewer rows where the readings are compressed."""
        parts, solution = self.model.weighted_forms(self._log_parameters), self._solution
        blocks = [Columns(self._derivatives(parts, each), each.slopes.shape[0], each.basis) for each in maps]
        if isinstance(solution, SharedSolution):
            expansion, rows = solution.pairs.expansion, solution.jacobian(blocks, dtype)
        else:
            sizes = [block.count for block in blocks]
            rows = solution.jacobian([block.derivatives for block in blocks], sizes)
            if any(each.basis for each in maps):
                columns = zip(maps, end_to_end(sizes), strict=True)
                rows = rows.with_local(np.hstack([each.in_columns(rows.local[:, part]) for each, part in columns]))
            expansion = sparse.eye_array(rows.row_count, format="csr")
        if (self._gains != 1).any():
            expansion = sparse.csr_array(sparse.diags_array(self._gains) @ expansion)
        expansion, rows = self._with_added(expansion, rows, maps, [block.width for block in blocks])
        levelling = self.model.site.levelling
        return levelling.centred_rows(expansion) if levelling else expansion, rows

    def whole_jacobian(self, maps: Sequence[ParameterMap]) -> Floats:
        expansion, rows = self.jacobian(maps)
        return expansion @ rows.whole()

    def _with_added(
        self, expansion: sparse.csr_array, rows: RowMatrix, maps: Sequence[ParameterMap], widths: list[int]
    ) -> tuple[sparse.csr_array, RowMatrix]:
        """What is added to a pumped well's own readings has further rows. They are few: those of the cells round it."""
        weights, more = [expansion], []
        for name, slopes in self._extra_slopes.items() if self.model.space.group.is_root else ():
            cells, receivers = np.unique(slopes.indices), self.model.site.schedule.receivers
            for well in np.unique(receivers[np.diff(slopes.indptr) > 0]) if name in (m.name for m in maps) else ():
                own = sparse.diags_array(1.0 * (receivers == well)) @ slopes[:, cells]
                if not (shape := own[[int(np.argmax(abs(own).sum(axis=1)))]].toarray()).any():
                    continue
                weights.append(sparse.csr_array(own @ shape.T / np.sum(shape**2)))  # its readings differ by a factor
                parts = [m.in_columns(shape @ m.slopes[:, cells].T) if m.name == name else None for m in maps]
                more.append(
                    np.hstack([np.zeros((1, n)) if p is None else p for p, n in zip(parts, widths, strict=True)])
                )
        weights[1:], more = self.model.comm.broadcast((weights[1:], more))
        if not more:
            return expansion, rows
        return sparse.hstack(weights, format="csr"), rows.with_more(np.vstack(more))

    def _derivatives(self, parts: list[tuple[ZFactor, WeightedForm]], each: ParameterMap) -> list[Derivative]:
        model, logs = self.model, self._log_parameters
        moved: dict[ZFactor, list[tuple[Form, Floats]]] = {}
        for factor, part in parts:
            if each.name in part.slopes:
                moved.setdefault(factor, []).append((part.form, part.slopes[each.name]))
        found = [self._of_cells(factor, summed(slopes), each.slopes) for factor, slopes in moved.items()]
        if model.wellbores and each.name in ("skin", *model.medium.conductions):
            found.append(model.wellbores.derivative(logs, each.name, each.slopes))
        return found

    def _of_cells(self, z_factor: ZFactor, slopes: dict[Form, Floats], by_parameter: sparse.csr_array) -> Derivative:
        model, space = self.model, self.model.space
        if by_parameter.shape[0] == 1:
            terms = {form: slope * by_parameter.toarray()[0] for form, slope in slopes.items()}
            return SlicedDerivative.of_one(z_factor, model.matrix_of(terms))
        stencils = [(slope, space.stencil(form)) for form, slope in slopes.items()]
        terms_of_cells = [(sparse.diags_array(slope) @ each.shares, each.matrices) for slope, each in stencils]
        places = space.pattern.rows, space.pattern.columns
        return ElementDerivative(z_factor, model.local_size, places, by_parameter, terms_of_cells)
