"""The public names."""

from ._crosscheck import CrossValidation, cross_validate
from ._errors import InputError, NoSolutionError, PydpfaError, SetupError
from ._io import load, read, read_bus_settings, write
from ._models import CLF, DLR1, DLR2, DPFA, ILF, DLR1Equal, Rates
from ._network import Network
from ._paper.tables import PaperTables, paper_tables
from ._problem import Statistics
from ._results.diagnosis import Diagnosis
from ._results.solved import OPFResult, Result
from ._solve.api import opf, solve
from ._solve.compare import Comparison, compare
from ._studies.contingency import contingency
from ._studies.curve import curve
from ._studies.floors import floor_curve
from ._studies.headroom import headroom
from ._studies.results import Contingency, Curve, FloorCurve, Headroom, Surcharge, Uncertainty
from ._studies.sampling import Sampling
from ._studies.surcharge import surcharge
from ._studies.uncertainty import uncertainty

__all__ = [
    "CLF",
    "DLR1",
    "DLR2",
    "DPFA",
    "ILF",
    "Comparison",
    "Contingency",
    "CrossValidation",
    "Curve",
    "DLR1Equal",
    "Diagnosis",
    "FloorCurve",
    "Headroom",
    "InputError",
    "Network",
    "NoSolutionError",
    "OPFResult",
    "PaperTables",
    "PydpfaError",
    "Rates",
    "Result",
    "Sampling",
    "SetupError",
    "Statistics",
    "Surcharge",
    "Uncertainty",
    "compare",
    "contingency",
    "cross_validate",
    "curve",
    "floor_curve",
    "headroom",
    "load",
    "opf",
    "paper_tables",
    "read",
    "read_bus_settings",
    "solve",
    "surcharge",
    "uncertainty",
    "write",
]
