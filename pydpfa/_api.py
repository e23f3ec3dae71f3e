"""The public names."""

from ._errors import InputError, NoSolutionError, PydpfaError, SetupError
from ._formats import read, read_bus_settings
from ._models import CLF, DLR1, DLR2, DPFA, ILF, DLR1Equal, Rates
from ._network import Network
from ._output import load, write
from ._problem import Statistics
from ._results.capacity import Capacity
from ._results.comparison import Comparison
from ._results.contingency import Contingency
from ._results.crosscheck import CrossValidation
from ._results.curve import Curve
from ._results.diagnosis import Diagnosis
from ._results.flexible import Flexible
from ._results.floors import FloorCurve
from ._results.headroom import Headroom
from ._results.n_minus_1 import NMinus1
from ._results.paper import PaperTables
from ._results.power_flow import PowerFlow
from ._results.solved import OPFResult, Result
from ._results.surcharge import Surcharge
from ._results.uncertainty import Uncertainty
from ._sampling import Sampling
from ._studies.connection.capacity import capacity
from ._studies.connection.flexible.api import flexible
from ._studies.connection.headroom.api import headroom
from ._studies.crosscheck import cross_validate
from ._studies.curve import curve
from ._studies.loadability.compare import compare
from ._studies.loadability.contingency import contingency
from ._studies.loadability.floors import floor_curve
from ._studies.loadability.surcharge import surcharge
from ._studies.loadability.uncertainty import uncertainty
from ._studies.n_minus_1 import n_minus_1
from ._studies.optimum import opf, solve
from ._studies.paper.tables import paper_tables
from ._studies.power_flow import power_flow

__all__ = [
    "CLF",
    "DLR1",
    "DLR2",
    "DPFA",
    "ILF",
    "Capacity",
    "Comparison",
    "Contingency",
    "CrossValidation",
    "Curve",
    "DLR1Equal",
    "Diagnosis",
    "Flexible",
    "FloorCurve",
    "Headroom",
    "InputError",
    "NMinus1",
    "Network",
    "NoSolutionError",
    "OPFResult",
    "PaperTables",
    "PowerFlow",
    "PydpfaError",
    "Rates",
    "Result",
    "Sampling",
    "SetupError",
    "Statistics",
    "Surcharge",
    "Uncertainty",
    "capacity",
    "compare",
    "contingency",
    "cross_validate",
    "curve",
    "flexible",
    "floor_curve",
    "headroom",
    "load",
    "n_minus_1",
    "opf",
    "paper_tables",
    "power_flow",
    "read",
    "read_bus_settings",
    "solve",
    "surcharge",
    "uncertainty",
    "write",
]
