"""The inversion of the case `synthetic` against pypcga, which is given our own forward model. One thread each.

pypcga gets the fewest principal components with which its error in ln T is within 1 % of ours, our FFT to find
them, and a forward model that is set up once. Each side is timed once.
"""

import covmats
import numpy as np
import pypcga
from harness import SYNTHETIC, papers_inversion, timed
from scipy.sparse.linalg import LinearOperator, eigsh
from threadpoolctl import threadpool_limits

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.setup import Setup
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.parallel.communicator import alone

AXES = (np.linspace(0, 100, 101),) * 2


def theirs(study: tht.Study, components: int) -> np.ndarray:
    setup, prior = Setup(study, alone()), FftCovariance(study.estimate["transmissivity"], AXES)
    model = setup.model(setup.mesh(setup.given), setup.given, adjoint=False)
    to_cells, held = Cells(model).interpolation(AXES), Cells(model).all_log_parameters(setup.given)

    def forward(fields: np.ndarray) -> np.ndarray:
        return np.transpose([model.drawdown(held | {"transmissivity": to_cells @ logs}) for logs in fields.T])

    values, vectors = eigsh(
        LinearOperator((prior.size,) * 2, lambda v: prior.times(v.reshape(1, -1))[0]), components, tol=1e-3
    )
    data = study.survey.readings.drawdown
    solver = pypcga.PCGA(
        s_init=np.full(prior.size, np.log(1e-4)),
        obs=data,
        cov_obs=covmats.CovViaDiagonal((0.02 * data) ** 2),
        forward_model=forward,
        Q=covmats.CovViaEigenFactorization((values[::-1], vectors[:, ::-1])),
        prior_s_var=prior.variance,
        is_direct_solve=True,
        is_line_search=True,
        eps=1e-8,
        ftol=1e-2,
        restol=1e-2,
    )
    return solver.run()[0].ravel()


def main() -> None:
    threadpool_limits(1)
    study, truth = (
        papers_inversion(101),
        np.loadtxt(SYNTHETIC / "true_log_transmissivity.asc", skiprows=6)[::-1].ravel(),
    )
    tht.sensitivity(study)  # compiles the forms, for both sides
    seconds, result = timed(lambda: tht.invert(study))
    error = np.sqrt(np.mean((result.maps["transmissivity"].log_value.ravel() - truth) ** 2))
    print(f"thtlaplace: {seconds:.1f} s, {result.iterations} iterations, error {error:.3f}")
    for components in (50, 100, 125, 150, 175, 200):
        slower, estimate = timed(lambda components=components: theirs(study, components))
        other = np.sqrt(np.mean((estimate - truth) ** 2))
        print(
            f"pypcga, {components} components: {slower:.1f} s, error {other:.3f}, {slower / seconds:.1f} times",
            flush=True,
        )
        if other <= 1.01 * error:
            break


if __name__ == "__main__":
    main() if SYNTHETIC.is_dir() else print("Skipped: the case is not in ../shared/cases.")
