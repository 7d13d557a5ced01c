"""The public API, which `import thtlaplace` offers."""

from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.fem.user_ports import Point
from thtlaplace.general.experiment import Experiment
from thtlaplace.general.parabolic import Parabolic
from thtlaplace.general.shifted import contour, solve_shifted
from thtlaplace.geostat.covariance.fields import franke, random_field
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.settings import Inversion
from thtlaplace.io.read.spatial.mesh_file import read_mesh
from thtlaplace.io.read.study_file import read_study
from thtlaplace.io.write.modflow.export import export
from thtlaplace.io.write.posterior_file import read_posterior
from thtlaplace.io.write.result_folder import read_summary, write_results
from thtlaplace.laplace.prony import fit_exponentials
from thtlaplace.laplace.signals import Exponentials, Impulse, Steps, Transform
from thtlaplace.parabolic.settings import Solver
from thtlaplace.study.aquifer import Aquifer, Layer, Zone
from thtlaplace.study.domain import Domain
from thtlaplace.study.geology.lines import Barrier, Fracture, Stream
from thtlaplace.study.geology.logs import Log
from thtlaplace.study.geology.measurements import Measurement
from thtlaplace.study.grids import Raster
from thtlaplace.study.noise import Noise
from thtlaplace.study.readings import Readings
from thtlaplace.study.selection import Selection
from thtlaplace.study.study import Design, Study
from thtlaplace.study.survey import Survey
from thtlaplace.study.wells import Flow, Oscillation, Pumping, Well
from thtlaplace.workflows.design import design
from thtlaplace.workflows.diagnose import diagnose
from thtlaplace.workflows.fit import fit
from thtlaplace.workflows.invert import invert
from thtlaplace.workflows.predict import predict
from thtlaplace.workflows.sensitivity import sensitivity
from thtlaplace.workflows.simulate import simulate
from thtlaplace.workflows.validate import validate

__all__ = [
    "Aquifer",
    "Barrier",
    "ConvergenceError",
    "Design",
    "Domain",
    "Experiment",
    "Exponentials",
    "Flow",
    "Fracture",
    "Impulse",
    "InputError",
    "Inversion",
    "Layer",
    "Log",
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
    "Stream",
    "Study",
    "Survey",
    "Transform",
    "Well",
    "Zone",
    "contour",
    "design",
    "diagnose",
    "export",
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
