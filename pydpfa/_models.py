"""The loading models, as plain data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, ClassVar, Final, Literal

from ._errors import InputError

PerBus = float | Mapping[int, float]
"""One value for all buses, or a dict or Series by bus. Buses left out take the default."""

DEFAULT_POWER_FACTOR = 0.9
LOADED: Final = "loaded"
"""As `buses`: every bus whose active load is above 0."""

_RULES: dict[str, tuple[Callable[[float], bool], str]] = {
    "power_factor": (lambda v: 0 < v <= 1, "a number in (0, 1]"),
    "cap_mw": (lambda v: v >= 0, "a growth of 0 MW or more"),
    "eta_mva": (lambda v: 0 <= v < math.inf, "a finite number, 0 or more"),
    "dp_mw": (math.isfinite, "a finite number"),
    "dq_mvar": (math.isfinite, "a finite number"),
}


@dataclass(frozen=True, kw_only=True)
class BusSelection:
    """Some buses: by their numbers, or "loaded", and narrowed by `areas` and `zones`."""

    buses: Iterable[int] | int | Literal["loaded"] | None = None
    areas: Iterable[int] | int | None = None
    zones: Iterable[int] | int | None = None

    def __post_init__(self) -> None:
        for name in ("buses", "areas", "zones"):
            value = getattr(self, name)
            if name == "buses" and isinstance(value, str):
                if value != LOADED:
                    raise InputError(f'buses is {value!r}: give whole numbers, or "{LOADED}".')
            elif value is not None:
                object.__setattr__(self, name, _whole_numbers(name, value))


@dataclass(frozen=True, kw_only=True)
class Model(BusSelection):
    """What all models share: where load may grow, and by how much.

    Load grows at the PQ buses, or at `buses` if given, whatever their type: their numbers, or
    "loaded" for all with an active load above 0. `areas` and `zones` narrow that choice. `cap_mw`
    limits each bus's growth.
    """

    name: ClassVar[str]
    cap_mw: PerBus | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in _RULES and (value is not None or field.default is not None):
                object.__setattr__(self, field.name, per_bus(field.name, value))

    @property
    def label(self) -> str:
        """A short name for tables and plots, such as "dpfa 0.90"."""
        factor = getattr(self, "power_factor", None)
        if not isinstance(factor, float):
            return self.name
        return (
            f"{self.name} {factor:.2f}" if round(factor, 2) == factor else f"{self.name} {factor:g}"
        )


@dataclass(frozen=True)
class DPFA(Model):
    """The demand power factor approach: P and Q grow freely above a power factor floor.

    Args:
        power_factor: The floor. Give one number, or a dict by bus.
        objective: Maximise the total "active" power, or the total "apparent" power.
        exempt_existing: Let a bus that starts below the floor keep its excess MVAr. By default it
            must grow until it meets the floor, as in the paper.
        buses: The buses that grow, by number, or "loaded" for all that have load. The default is
            the PQ buses.
        areas: Let only the buses in these areas grow.
        zones: Let only the buses in these zones grow.
        cap_mw: The most that a bus may grow. Give one number, or a dict by bus.

    Example:
        >>> round(pydpfa.solve("ieee14", pydpfa.DPFA(power_factor=0.95)).total_mw, 2)
        734.98
    """

    name = "dpfa"
    power_factor: PerBus = DEFAULT_POWER_FACTOR
    objective: Literal["active", "apparent"] = "active"
    exempt_existing: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.objective not in ("active", "apparent"):
            raise InputError(f"objective is {self.objective!r}: choose active or apparent.")
        if self.exempt_existing not in (True, False):
            raise InputError(f"exempt_existing is {self.exempt_existing!r}: give True or False.")


@dataclass(frozen=True)
class CLF(Model):
    """The common loading factor: every growing load is multiplied by the same 1 + λ.

    Args:
        buses: The buses that grow, by number, or "loaded" for all that have load. The default is
            the PQ buses.
        areas: Let only the buses in these areas grow.
        zones: Let only the buses in these zones grow.
        cap_mw: The most that a bus may grow. Give one number, or a dict by bus.

    Example:
        >>> round(pydpfa.solve("ieee14", pydpfa.CLF()).total_mw, 2)
        425.77
    """

    name = "clf"


@dataclass(frozen=True)
class ILF(Model):
    """Individual loading factors: each load is multiplied by its own 1 + λ.

    The sum of the factors is maximised, and not the total MW.

    Args:
        buses: The buses that grow, by number, or "loaded" for all that have load. The default is
            the PQ buses.
        areas: Let only the buses in these areas grow.
        zones: Let only the buses in these zones grow.
        cap_mw: The most that a bus may grow. Give one number, or a dict by bus.

    Example:
        >>> round(pydpfa.solve("ieee14", pydpfa.ILF()).total_mw, 2)
        509.52
    """

    name = "ilf"


@dataclass(frozen=True)
class DLR1(Model):
    """A loading model in which each load gains λ·η·cos φ of P and λ·η·sin φ of Q.

    Here φ is the size of the angle of the base load, and the common factor λ is maximised.

    Args:
        eta_mva: The rate η. Give one number, or a dict by bus. The default is 1 p.u.
        buses: The buses that grow, by number, or "loaded" for all that have load. The default is
            the PQ buses.
        areas: Let only the buses in these areas grow.
        zones: Let only the buses in these zones grow.
        cap_mw: The most that a bus may grow. Give one number, or a dict by bus.

    Example:
        >>> round(pydpfa.solve("ieee14", pydpfa.DLR1()).total_mw, 2)
        401.86
    """

    name = "dlr1"
    eta_mva: PerBus | None = None


@dataclass(frozen=True)
class DLR1Equal(Model):
    """A loading model in which each load gains λ·η·cos φ of both P and Q.

    Here φ is the angle of the base load, and the common factor λ is maximised.

    Args:
        eta_mva: The rate η. Give one number, or a dict by bus. The default is 1 p.u.
        buses: The buses that grow, by number, or "loaded" for all that have load. The default is
            the PQ buses.
        areas: Let only the buses in these areas grow.
        zones: Let only the buses in these zones grow.
        cap_mw: The most that a bus may grow. Give one number, or a dict by bus.

    Example:
        >>> round(pydpfa.solve("ieee14", pydpfa.DLR1Equal()).total_mw, 2)
        336.69
    """

    name = "dlr1-equal"
    eta_mva: PerBus | None = None


@dataclass(frozen=True)
class DLR2(Model):
    """A loading model in which each bus gains its own x of P, and x·power_factor of Q.

    The sum of all x is maximised.

    Args:
        power_factor: The MVAr that are added with each MW. Give one number, or a dict by bus.
        buses: The buses that grow, by number, or "loaded" for all that have load. The default is
            the PQ buses.
        areas: Let only the buses in these areas grow.
        zones: Let only the buses in these zones grow.
        cap_mw: The most that a bus may grow. Give one number, or a dict by bus.

    Example:
        >>> round(pydpfa.solve("ieee14", pydpfa.DLR2()).total_mw, 2)
        373.75
    """

    name = "dlr2"
    power_factor: PerBus = DEFAULT_POWER_FACTOR


@dataclass(frozen=True)
class Rates(Model):
    """A loading model in which each bus gains λ²·dp_mw of P and λ²·dq_mvar of Q.

    Use it to follow a load forecast. If neither rate is given, the rates are the base loads.
    Otherwise a rate that is left out is 0.

    Args:
        dp_mw: The rate of active load. Give one number, or a dict by bus.
        dq_mvar: The rate of reactive load. Give one number, or a dict by bus.
        buses: The buses that grow, by number, or "loaded" for all that have load. The default is
            the PQ buses.
        areas: Let only the buses in these areas grow.
        zones: Let only the buses in these zones grow.
        cap_mw: The most that a bus may grow. Give one number, or a dict by bus.

    Example:
        >>> round(pydpfa.solve("ieee14", pydpfa.Rates(dp_mw={4: 2, 14: 1})).total_mw, 2)
        466.03
    """

    name = "rates"
    dp_mw: PerBus | None = None
    dq_mvar: PerBus | None = None

    @property
    def follows_load(self) -> bool:
        """Whether the rates are the base loads."""
        return self.dp_mw is None and self.dq_mvar is None


MODELS: dict[str, type[Model]] = {
    model.name: model for model in (DPFA, CLF, DLR1, DLR1Equal, DLR2, Rates, ILF)
}


def as_model(model: Model | str | None) -> Model:
    """A model, from itself or from its name. None is DPFA at its defaults."""
    if model is None:
        return DPFA()
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]()
    if isinstance(model, Model) and type(model) is not Model:
        return model
    raise InputError(
        f"{model!r} is not a loading model: give one such as pydpfa.DPFA(power_factor=0.9), "
        f"or a name from {', '.join(MODELS)}."
    )


def per_bus(name: str, value: Any) -> PerBus:
    """Check a per-bus setting, and copy it into a float or a dict. NaN entries are left out."""
    holds, wanted = _RULES[name]

    def checked(number: Any, where: str) -> float:
        if not (isinstance(number, Real) and holds(float(number))):
            raise InputError(f"{name}{where} is {number}: give {wanted}.")
        return float(number)

    if not hasattr(value, "items"):
        return checked(value, "")
    given = {bus: number for bus, number in value.items() if number == number}
    buses = _whole_numbers(f"the buses of {name}", given)
    return {bus: checked(given[bus], f" at bus {bus}") for bus in buses}


def _whole_numbers(name: str, value: Any) -> tuple[int, ...]:
    many = isinstance(value, Iterable) and not isinstance(value, str)
    numbers = list(value) if many else [value]
    for number in numbers:
        whole = isinstance(number, Integral) or (isinstance(number, float) and number % 1 == 0)
        if not whole or isinstance(number, bool):
            raise InputError(f"{name} holds {number!r}: give whole numbers.")
    return tuple(dict.fromkeys(map(int, numbers)))
