"""Seeded random scenarios."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ._errors import InputError
from ._network import Network, rows
from ._problem import Array

MAX_SCENARIOS = 1_000_000
_MAX_DRAWS = 50_000_000
"""Of scenarios times columns, which take 8 bytes each and are copied twice."""
_DRAWS_AT_ONCE = 20_000
"""Between two looks at the clock."""
_CONCENTRATION = 4.0
"""a + b of a renewable unit's beta distribution: about the spread of a wind farm's output."""


@dataclass(frozen=True)
class Sampling:
    """How to draw random scenarios for `uncertainty`. All draws are independent.

    Args:
        count: The number of scenarios.
        seed: The seed of the draws. The same seed gives the same scenarios.
        unavailability: The probability that a generator is out of service. Give one number, or a
            dict by generator.
        load_sd: The standard deviation of one lognormal factor, of mean 1, on all the base load.
        rating_sd: The standard deviation of such a factor on all ratings.
        renewables: A dict by generator of its mean output, as a share of pmax_mw. That share is
            drawn from a beta distribution.

    Example:
        >>> sampling = pydpfa.Sampling(count=5, seed=1, renewables={3: 0.35})
        >>> len(pydpfa.uncertainty("ieee14", scenarios=sampling).scenarios)
        5
    """

    count: int = 100
    seed: int = 0
    unavailability: float | Mapping[int, float] = 0.02
    load_sd: float = 0.05
    rating_sd: float = 0.05
    renewables: Mapping[int, float] | None = None

    def __post_init__(self) -> None:
        for name, least in (("count", 1), ("seed", 0)):
            if not (isinstance(value := getattr(self, name), Integral) and int(value) >= least):
                raise InputError(f"{name} is {value}: give a whole number, {least} or more.")
        if self.count > MAX_SCENARIOS:
            raise InputError(
                f"count is {self.count:,}, above the limit of {MAX_SCENARIOS:,} samples. Give "
                "fewer: 10,000 place a quantile within one percentage point."
            )
        if self.renewables is not None and not hasattr(self.renewables, "items"):
            raise InputError("renewables must give a mean share by generator, such as {2: 0.35}.")
        for name in ("unavailability", "load_sd", "rating_sd", "renewables"):
            value = getattr(self, name)
            if hasattr(value, "items") and not name.endswith("_sd"):
                value = {unit: _share(f"{name} of unit {unit}", v) for unit, v in value.items()}
            elif value is not None or name != "renewables":
                value = _share(name, value)
            object.__setattr__(self, name, value)


def _share(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} is {value}: give a share from 0 to 1, such as 0.05 for 5%.")
    return float(value)


def drawn(
    net: Network,
    sampling: Sampling,
    stream: int = 0,
    stop: Callable[[], bool] = lambda: False,
    portable: bool = True,
) -> pd.DataFrame:
    """A table of scenarios. Another `stream` of the same seed is independent of the first.

    Each column has its own generator, so its draws depend neither on the others nor on the count.
    Raises TimeoutError as soon as `stop` says so. Draws that are `portable` have the same last
    digit on every processor, which a checkpoint needs. NumPy's functions differ under AVX-512.
    """
    columns = _columns(net, sampling, portable)
    if len(columns) * sampling.count > _MAX_DRAWS:
        raise InputError(
            f"{sampling.count:,} samples of {len(columns):,} quantities are above the limit of "
            f"{_MAX_DRAWS:,} draws. Give at most {_MAX_DRAWS // len(columns):,} samples."
        )
    values = np.empty((len(columns), sampling.count))
    for column, found in zip(columns, values, strict=True):
        random = np.random.default_rng([sampling.seed, stream, *column.key])
        for first in range(0, sampling.count, _DRAWS_AT_ONCE):
            if stop():
                raise TimeoutError
            part = found[first : first + _DRAWS_AT_ONCE]
            part[:] = column.from_uniform(random.random(len(part)))
    index = pd.RangeIndex(1, sampling.count + 1, name="scenario")
    return pd.DataFrame(values.T, index, [column.name for column in columns], copy=False)


@dataclass(frozen=True)
class _SampledColumn:
    """`key` seeds its generator, and `from_uniform` turns that one's draws into its values."""

    name: str
    key: tuple[int, int]
    from_uniform: Callable[[Array], Array]


def _columns(net: Network, sampling: Sampling, portable: bool) -> list[_SampledColumn]:
    lognormal = partial(_lognormal, portable)
    columns = [
        _SampledColumn("load_scale", (0, 0), partial(lognormal, sampling.load_sd)),
        _SampledColumn("rating_scale", (1, 0), partial(lognormal, sampling.rating_sd)),
    ]
    units, chances = net.generators, sampling.unavailability
    running, pmax = units["in_service"].to_numpy(), units["pmax_mw"].to_numpy()
    if not isinstance(chances, Mapping):
        chances = dict.fromkeys(units.index, chances)
    for row, chance in zip(rows(net, "generators", chances), chances.values(), strict=True):
        if chance and running[row]:
            unit, available = units.index[row], partial(np.less_equal, chance)
            columns.append(_SampledColumn(f"generator_{unit}_in_service", (2, unit), available))
    means = sampling.renewables or {}
    for row, mean in zip(rows(net, "generators", means), means.values(), strict=True):
        unit, output = units.index[row], partial(_renewable_output, mean, pmax[row])
        columns.append(_SampledColumn(f"generator_{unit}_pmax_mw", (3, unit), output))
    return columns


def _lognormal(portable: bool, sd: float, uniform: Array) -> Array:
    """Of mean 1."""
    from scipy import special

    sigma = np.sqrt(math.log1p(sd**2) if portable else np.log1p(sd**2))
    exp = np.vectorize(math.exp) if portable else np.exp
    return exp(sigma * special.ndtri(uniform) - sigma**2 / 2)


def _renewable_output(mean: float, pmax_mw: float, uniform: Array) -> Array:
    from scipy import special

    a, b = _CONCENTRATION * mean, _CONCENTRATION * (1 - mean)
    share = special.betaincinv(a, b, uniform) if a and b else np.full(len(uniform), mean)
    return share * pmax_mw
