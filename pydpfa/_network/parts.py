"""The text columns: the parts of a bus's load and shunt, and a tap changer's positions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

MAX_STEPS = 10_000


def parts_text(parts: Mapping[str, complex]) -> str:
    """The cell of `load_parts` or `shunt_parts`, from each id's MW + j·MVAr."""
    return "; ".join(f"{key}={value.real:.12g},{value.imag:.12g}" for key, value in parts.items())


def parts(text: str) -> dict[str, complex]:
    """Each id's MW + j·MVAr. Raises ValueError for a malformed cell."""
    found = {}
    for part in text.split("; ") if text else ():
        key, _, values = part.rpartition("=")
        mw, mvar = values.split(",")
        found[key] = complex(float(mw), float(mvar))
    return found


def steps_text(blocks: Iterable[tuple[int, float]]) -> str:
    """The cell of `switched_steps`, from each block's number of steps and MVAr a step."""
    return " ".join(f"{count}x{mvar:.12g}" for count, mvar in blocks)


def levels(text: str) -> np.ndarray:
    """The MVAr that a switched shunt can take, rising. Raises ValueError for a malformed cell.

    Reactors come in one after another, and so do capacitors, but never the two together.
    """
    blocks = [block.split("x") for block in text.lower().split()]
    counts, sizes = [int(count) for count, _ in blocks], [float(size) for _, size in blocks]
    if sum(map(abs, counts)) > MAX_STEPS or not np.isfinite(sizes).all():
        raise ValueError(text)
    steps = np.repeat(sizes, counts)
    return np.concatenate([steps[steps < 0].cumsum()[::-1], [0.0], steps[steps > 0].cumsum()])


def tap_table_text(positions: np.ndarray) -> str:
    """The cell of `tap_table`, from a row for each position: ratio, shift, and two factors."""
    return " ".join(",".join(f"{value:.12g}" for value in row) for row in positions.tolist())


def tap_table(text: str) -> np.ndarray:
    """The rows of a `tap_table`. Raises ValueError for a malformed cell."""
    rows = np.array([position.split(",") for position in text.split()], float)
    if rows.shape[1:] != (4,) or not np.isfinite(rows).all() or (rows[:, [0, 3]] == 0).any():
        raise ValueError(text)
    return rows


def impedance_factors(table: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The factors on r and x when a tap changer moves from one ratio and shift to another."""
    distance = (abs(table[:, :2] - setting) @ [1, np.pi / 180] for setting in (old, new))
    before, after = (table[own.argmin(), 2:] for own in distance)
    return np.divide(after, before, out=np.ones(2), where=before != 0)
