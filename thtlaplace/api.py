"""The public API, which `import thtlaplace` offers."""

from thtlaplace.aquifer.domain import Domain
from thtlaplace.aquifer.grids import Raster
from thtlaplace.aquifer.properties import Aquifer, Zone
from thtlaplace.aquifer.readings import Readings
from thtlaplace.aquifer.selection import Selection
from thtlaplace.aquifer.survey import Survey
from thtlaplace.aquifer.wells import Oscillation, Pumping, Well
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.fem.user_ports import Point
from thtlaplace.general.experiment import Experiment
from thtlaplace.general.parabolic import Parabolic
from thtlaplace.general.shifted import contour, solve_shifted
from thtlaplace.geostat.fields import franke, random_field
from thtlaplace.geostat.gauss_newton import Inversion
from thtlaplace.geostat.kernels import Prior
from thtlaplace.io.mesh_file import read_mesh
from thtlaplace.io.posterior_file import read_posterior
from thtlaplace.io.result_folder import read_summary, write_results
from thtlaplace.io.study_file import read_study
from thtlaplace.laplace.prony import fit_exponentials
from thtlaplace.laplace.signals import Exponentials, Impulse, Steps, Transform
from thtlaplace.parabolic.settings import Solver
from thtlaplace.tomography.design import design
from thtlaplace.tomography.fit import fit
from thtlaplace.tomography.invert import invert
from thtlaplace.tomography.measurements import Measurement
from thtlaplace.tomography.noise import Noise
from thtlaplace.tomography.predict import predict
from thtlaplace.tomography.simulate import sensitivity, simulate
from thtlaplace.tomography.study import Design, Study
from thtlaplace.tomography.validate import validate

__all__ = [
    "Aquifer",
    "ConvergenceError",
    "Design",
    "Domain",
    "Experiment",
    "Exponentials",
    "Impulse",
    "InputError",
    "Inversion",
    "Measurement",
    "Noise",
    "Oscillation",
    "Parabolic",
    "Point",
    "Prior",
    "Pumping",
    "Raster",
    "Readings",
    "Selection",
    "Solver",
    "Steps",
    "Study",
    "Survey",
    "Transform",
    "Well",
    "Zone",
    "contour",
    "design",
    "fit",
    "fit_exponentials",
    "franke",
    "invert",
    "predict",
    "random_field",
    "read_mesh",
    "read_posterior",
    "read_study",
    "read_summary",
    "sensitivity",
    "simulate",
    "solve_shifted",
    "validate",
    "write_results",
]
