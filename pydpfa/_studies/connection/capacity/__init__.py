"""How much load or generation can connect at each bus, in AC and under every contingency."""

from .api import capacity

__all__ = ["capacity"]
