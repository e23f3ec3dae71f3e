"""The phrases that the summaries share."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._errors import listed


def mw(value: float | None) -> str:
    """MW for a sentence: with two decimals, or more on the scale of a feeder."""
    assert value is not None
    decimals = 2 if abs(value) >= 10 or abs(value) < 5e-4 else 3
    return f"{round(value, decimals) + 0.0:,.{decimals}f} MW"


def counted(number: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def named(text: str, labels: pd.Index) -> str:
    return f"{text}: {listed(labels, 5)}." if len(labels) else ""


def unsolved_rows(table: pd.DataFrame, plural: str) -> str:
    counts = table["status"][table["status"] != "optimal"].value_counts().sort_index()
    kinds = ", ".join(f"{number:,} {status}" for status, number in counts.items())
    return f"{plural.capitalize()} without a result: {kinds}, of {len(table):,}." if kinds else ""


def limit_after(limit: str, outage: str) -> str:
    """A limit with the contingency in which it binds."""
    limit = limit.replace("the units' room", "generator reserve")
    limit = limit.replace("the units' least output", "the generators' minimum output")
    if not outage:
        return limit
    lost = outage.startswith(("branch ", "generator ", "transformer ", "bus "))
    return f"{limit}, after losing {outage}" if lost else f"{limit}, after {outage}"


def violation_counts(violations: pd.DataFrame) -> str:
    """How many limits are violated in the intact network, and how many in the contingencies."""
    intact, after = (violations["outage"] == "").sum(), violations.query("outage != ''")["outage"]
    places = [f"{intact:,} in the intact network"] if intact else []
    if len(after):
        places.append(f"{len(after):,} after {after.nunique():,} of the contingencies")
    return ", and ".join(places)


def criteria_used(settings: Mapping[str, Any], outage_count: int) -> str:
    """The sentences that say which contingencies and limits a study used."""
    percent, voltages = settings.get("emergency_rating"), settings.get("emergency_voltages")
    unrated = settings.get("flow_limit") == "none"
    normal = (
        "normal voltage limits and no ratings" if unrated else "normal ratings and voltage limits"
    )
    monitor = settings.get("monitor")
    monitored = (
        f" The monitored elements are those in {os.path.basename(monitor)}." if monitor else ""
    )
    if not outage_count:
        return f"Intact network only, with {normal}.{monitored}"

    counts = {
        "branch outage": len(settings.get("branches") or ()),
        "generator outage": len(settings.get("generators") or ()),
    }
    counts["listed event"] = outage_count - sum(counts.values())
    studied = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
    if percent is None and voltages is None:
        return f"Contingencies: {studied}, with {normal} throughout.{monitored}"
    ratings = "normal ratings" if percent is None else f"rating B or else {percent:g}% of rating A"
    band = "normal voltage limits" if voltages is None else "the file's emergency voltage limits"
    if isinstance(voltages, tuple):
        band = f"voltages from {voltages[0]:g} to {voltages[1]:g} p.u."
    after = f"{'no ratings' if unrated else ratings}, and {band}".removesuffix(".")
    return f"Contingencies: {studied}. Limits after a contingency: {after}.{monitored}"
