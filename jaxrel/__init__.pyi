from . import demography as demography
from . import probability as probability
from . import standards as standards
from .economics.optimum import Optimum as Optimum
from .errors import InputError as InputError
from .errors import JaxrelWarning as JaxrelWarning
from .files.results import open_result as open_result
from .files.results import save as save
from .reliability.design_points.first_order import DesignPoint as DesignPoint
from .reliability.model import Model as Model
from .reliability.variable import Variable as Variable
from .reports.reproduction.run import reproduce as reproduce
from .reports.target.target import Target as Target
from .reports.target.target import target as target
from .solvers.calibration.run import calibrate as calibrate
from .solvers.grid.run import run as run
from .solvers.grid.run import sweep as sweep
from .solvers.one_case.costs import expected_cost as expected_cost
from .solvers.one_case.costs import optimum as optimum
from .solvers.one_case.indices import YearlyIndices as YearlyIndices
from .solvers.one_case.indices import design_point as design_point
from .solvers.one_case.indices import failure_probability as failure_probability
from .solvers.one_case.indices import lifetime_index as lifetime_index
from .solvers.one_case.indices import reliability_index as reliability_index
from .solvers.one_case.indices import yearly_indices as yearly_indices
from .status import Status as Status

__version__: str
