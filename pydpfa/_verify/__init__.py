"""The independent check, in NumPy and complex arithmetic. It shares no equation with a solver."""

from .optimum import RULES, TOLERANCE, branch_flows, limited_flows, residuals, violation

__all__ = ["RULES", "TOLERANCE", "branch_flows", "limited_flows", "residuals", "violation"]
