"""What is to connect: a load or a plant, its power factor, and the sizes that are of interest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from ..._case.options import Options
from ..._errors import InputError
from ..._opf.loading import reactive_ratio

Kind = Literal["load", "generation"]
_POWER_FACTORS = {"load": 0.95, "generation": 1.0}


@dataclass(frozen=True)
class Connection:
    """A load draws MVAr at its power factor, and a plant gives them.

    `cap_mw` is the largest size to try, and `size_mw` that of a project which may fit or not.
    """

    kind: Kind
    power_factor: float
    cap_mw: float | None = None
    size_mw: float | None = None

    @classmethod
    def of(
        cls,
        kind: Kind,
        power_factor: float | None,
        cap_mw: float | None = None,
        size_mw: float | None = None,
    ) -> Connection:
        """Check a study's arguments of these names."""
        if not isinstance(kind, str) or kind not in _POWER_FACTORS:
            raise InputError(f"kind is {kind!r}: choose load or generation.")
        if power_factor is None:
            power_factor = _POWER_FACTORS[kind]
        power_factor = number("power_factor", power_factor, 1e-9, 1, "one number in (0, 1]")
        if cap_mw is not None:
            cap_mw = number("cap_mw", cap_mw, 1e-9, math.inf, "a size above 0")
        if size_mw is not None:
            size_mw = number("size_mw", size_mw, 1e-9, 1e9, "a size above 0")
        if size_mw and cap_mw and size_mw > cap_mw:
            raise InputError("size_mw is above cap_mw: raise the cap, or drop it.")
        return cls(kind, power_factor, cap_mw, size_mw)

    @property
    def demand(self) -> complex:
        """The complex load that one MW of it adds."""
        demand = complex(1, reactive_ratio(self.power_factor))
        return demand if self.kind == "load" else -demand


@dataclass(frozen=True)
class OutageRules:
    """Whether a contingency limits a bus if it fails already, and if it cuts that bus off."""

    count_failing: bool
    count_radial: bool

    @classmethod
    def of(
        cls, options: Options, count_failing: bool, count_radial: bool, optimises: bool
    ) -> OutageRules:
        """Those that were asked for, or under `rules="0.1"` those that such a study had then."""
        if options.former_rules:
            return cls(False, optimises)
        return cls(bool(count_failing), bool(count_radial))


def number(name: str, value: Any, low: float, high: float, remedy: str) -> float:
    """An argument that must be a number in a range."""
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise InputError(f"{name} is {value!r}: give {remedy}.")
    return float(value)


def either(name: str, value: Any, default: Any, alias: str, other: Any) -> Any:
    """The value of an argument that has two names, of which only one may be used."""
    if other is not None and value is not default:
        raise InputError(f"{name} and {alias} are the same argument: give one of them.")
    return value if other is None else other
