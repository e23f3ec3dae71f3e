"""Which rating of each branch is in force, before and after a contingency."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal, TypedDict

import numpy as np

from .._errors import InputError
from .._network import Network
from .._network.arrays import cells
from .._problem import Array

Rating = str | float | None
"""A rating set with a percentage, such as "B:120"; a set alone; or a percentage of set A."""
_SETS = {"A": "rate_mva", "B": "rate_b_mva", "C": "rate_c_mva"}


class RatingKeywords(TypedDict, total=False):
    """The keywords that choose the ratings of the intact network."""

    line_rating: Rating
    transformer_rating: Rating
    loading_at: Literal["both", "from"] | None


def rating_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the keywords on ratings among those `given`. Each rating gets the form "B:120"."""
    settings: dict[str, Any] = {
        name: _normalised(name, value)
        for name, value in given.items()
        if name.endswith(("line_rating", "transformer_rating"))
    }
    if (end := given["loading_at"]) not in (None, "both", "from"):
        raise InputError(f'loading_at is {end!r}: choose "both" or "from".')
    return settings | {"loading_at": end if end == "from" else None}


def ratings_mva(net: Network, settings: Mapping[str, Any], emergency: bool = False) -> Array:
    """Each branch's rating, which is infinite if it has none."""

    def of_set(name: str) -> Array:
        rate = cells(net.branches, _SETS[name])
        return np.where(rate > 0, rate, np.inf)

    rate = rate_a = of_set("A")
    prefixes = ["", "emergency_"] if emergency else [""]
    if emergency and (percent := settings["emergency_rating"]) is not None:
        rate_b, prefixes = of_set("B"), ["emergency_"]
        rate = np.where(np.isfinite(rate_b) & (rate_b > rate_a), rate_b, rate_a * percent / 100)
    for prefix in prefixes:
        for kind in ("line", "transformer"):
            if rule := settings[f"{prefix}{kind}_rating"]:
                name, share = rule.split(":")
                own = np.where(np.isfinite(of_set(name)), of_set(name), rate_a) * float(share) / 100
                rate = np.where(_is_transformer(net) == (kind == "transformer"), own, rate)
    return rate


def _is_transformer(net: Network) -> Array:
    marked, tap, shift = (cells(net.branches, n) for n in ("transformer", "tap_pu", "shift_deg"))
    return marked | (tap != 1) | (shift != 0)


def _normalised(keyword: str, given: Rating) -> str | None:
    if given is None:
        return None
    text = f"{given:g}" if isinstance(given, Real) else str(given).strip().upper()
    name, _, percent = text.partition(":") if text[:1].isalpha() else ("A", "", text)
    try:
        share = float(percent.removesuffix("%") or 100)
    except ValueError:
        share = math.nan
    if name not in _SETS or not 10 <= share < math.inf:
        raise InputError(
            f"{keyword} is {given!r}: give the set A, B or C, and per cent of it, such as B:120."
        )
    return f"{name}:{share:g}"
