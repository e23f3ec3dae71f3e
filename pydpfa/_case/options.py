"""The keyword arguments that every solve and study takes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal, TypedDict, get_args

from .._engines import NAMES
from .._errors import InputError
from .._keywords import as_range
from .._problem import FlowLimit, SolverChoice

Rules = Literal["current", "0.1"]


class Keywords(TypedDict, total=False):
    engine: str
    solver: SolverChoice
    flow_limit: FlowLimit
    taps: tuple[float, float] | None
    shifts: tuple[float, float] | None
    time_limit: float | None
    solver_options: Mapping[str, str | int | float] | None
    rules: Rules


@dataclass(frozen=True)
class Options:
    """`Keywords`, checked and with their defaults. `pydpfa.solve` documents them."""

    engine: str = "casadi"
    flow_limit: FlowLimit = "source"
    taps: tuple[float, float] | None = None
    shifts: tuple[float, float] | None = None
    time_limit: float | None = None
    solver_options: Mapping[str, str | int | float] | None = None
    solver: SolverChoice = "auto"
    rules: Rules = "current"

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Options:
        """The options among a study's keywords."""
        return cls(**{f.name: keywords[f.name] for f in fields(cls) if f.name in keywords})

    def __post_init__(self) -> None:
        if self.engine not in NAMES:
            raise InputError(f"there is no engine {self.engine!r}: choose {' or '.join(NAMES)}.")
        if self.flow_limit not in get_args(FlowLimit):
            raise InputError(
                f"flow_limit is {self.flow_limit!r}: choose source, mva, mw, current or none."
            )
        if self.solver not in get_args(SolverChoice):
            raise InputError(f"solver is {self.solver!r}: choose auto, grid or ipopt.")
        if self.solver == "grid" and self.engine == "julia":
            raise InputError("the julia engine has only Ipopt: leave `solver` out, or use casadi.")
        if self.solver == "grid" and self.solver_options:
            raise InputError(
                "solver_options are Ipopt's: drop them, or do not ask for solver grid."
            )
        if self.rules not in get_args(Rules):
            raise InputError(f'rules is {self.rules!r}: choose "current" or "0.1".')
        self._check_range("taps", 0, "(0.9, 1.1)")
        self._check_range("shifts", -math.inf, "(-30, 30), in degrees")
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and 0 < limit < 1e9):
            raise InputError(
                f"time_limit is {limit}: give a positive number of seconds, below 1e9."
            )
        for key, value in (self.solver_options or {}).items():
            if isinstance(value, bool) or not isinstance(value, str | int | float):
                raise InputError(
                    f'Ipopt option {key} is {value!r}: give a number or text such as "yes".'
                )

    def _check_range(self, name: str, above: float, example: str) -> None:
        if (given := getattr(self, name)) is None:
            return
        low, high = as_range(given)
        if not above < low <= high < math.inf:
            raise InputError(f"{name} is {given}: give the lowest and highest, such as {example}.")
        object.__setattr__(self, name, (low, high))

    @property
    def former_rules(self) -> bool:
        """Whether to model the grid as version 0.1 did."""
        return self.rules == "0.1"

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that give these options."""
        ipopt = dict(self.solver_options) if self.solver_options else None
        return vars(self) | {"solver_options": ipopt}
