"""Which automatic controls act in a power flow, and whose reactive limits are kept."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np

from .._errors import InputError, listed
from .._network.schema import ALWAYS, NEVER, REFERENCE
from .._problem import Array
from .case import Case

KINDS = ("remote", "svcs", "shunts", "taps", "shifters")
Choice = str | Iterable[str]
""""file", "all", "none", or some of the `KINDS`."""


class ControlKeywords(TypedDict, total=False):
    """The keywords on controls. `pydpfa.power_flow` documents them."""

    controls: Choice
    swing_limits: bool | Literal["file"]


class ContingencyControlKeywords(ControlKeywords, total=False):
    controls_after: Choice | None


CONTROL_DEFAULTS: dict[str, Any] = {"controls": "file", "swing_limits": "file"}
CONTINGENCY_CONTROL_DEFAULTS = CONTROL_DEFAULTS | {"controls_after": None}


@dataclass(frozen=True)
class Controls:
    """The `kinds` of control that act. With None, each acts unless the file has locked it."""

    kinds: tuple[str, ...] | None = None

    @classmethod
    def of(cls, given: Choice, keyword: str = "controls") -> Controls:
        if isinstance(given, str) and given in ("file", "all", "none"):
            return cls({"file": None, "all": KINDS, "none": ()}[given])
        names = given.split(",") if isinstance(given, str) else given
        names = [str(name).strip() for name in names] if isinstance(names, Iterable) else [""]
        if not set(names) <= set(KINDS):
            raise InputError(
                f"{keyword} is {given!r}: give file, all or none, or choose from {listed(KINDS)}."
            )
        return cls(tuple(kind for kind in KINDS if kind in names))

    def act(self, kind: str, locked: Array) -> Array:
        """Whether each control of a kind acts, given whether the file has `locked` it."""
        return ~locked if self.kinds is None else np.full(len(locked), kind in self.kinds)

    @property
    def setting(self) -> str | tuple[str, ...]:
        """The argument that gives these controls."""
        if self.kinds is None:
            return "file"
        return "all" if self.kinds == KINDS else self.kinds or "none"


LOCKED = Controls(())


def control_settings(keywords: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Check the keywords on controls, and give them as a result keeps them."""
    given = {name: keywords.get(name, default) for name, default in defaults.items()}
    if given["swing_limits"] not in (True, False, "file"):
        raise InputError(f'swing_limits is {given["swing_limits"]!r}: give True, False or "file".')
    for name in given.keys() & {"controls", "controls_after"}:
        if given[name] is not None or name == "controls":
            given[name] = Controls.of(given[name], name).setting
    return given


def solved_with_q_limits(case: Case) -> bool:
    """Whether the program that the case comes from keeps reactive limits unasked."""
    return bool((case.column("generators", "q_limit_rule") == ALWAYS).any())


def q_limited_buses(case: Case, swing_limits: bool | Literal["file"]) -> Array:
    """Whether each bus keeps its generators' reactive limits, in a study that has such limits."""
    if swing_limits != "file":
        return ~(case.grid.buses.reference | case.holds_angle) | bool(swing_limits)
    never, is_swing = (
        case.column("generators", "q_limit_rule") == NEVER,
        case.column("buses", "type") == REFERENCE,
    )
    return ~is_swing | (np.bincount(case.grid.generators.bus, never, len(is_swing)) == 0)


def controls_after(settings: Mapping[str, Any]) -> Controls:
    """Those that act after a contingency. By default they are those of the base case."""
    after = settings["controls_after"]
    return Controls.of(settings["controls"] if after is None else after)


def control_notes(
    case: Case, locked: list[str], settings: Mapping[str, Any], q_limits: bool
) -> Iterator[str]:
    """Notes on what the file has decided. It has `locked` some stepped devices of these kinds."""
    has_target = ~np.isnan(case.column("svcs", "regulated_vm_pu"))
    locked = ["svcs"] * bool((has_target & case.column("svcs", "control_locked")).any()) + locked
    if locked and settings["controls"] == "file":
        yield (
            f"The file has controls that are locked: {listed(locked)}. To let them act, give "
            "--controls all."
        )
    if settings["swing_limits"] != "file":
        yield from [] if q_limits else ["swing_limits: not used, as no reactive limit is kept."]
    elif q_limits and not (limited := q_limited_buses(case, "file")).all():
        yield (
            f"Swing bus {listed(case.numbers('buses')[~limited])} has no reactive limits, as in "
            "the file's own program. To keep them, give --swing-limits yes."
        )
