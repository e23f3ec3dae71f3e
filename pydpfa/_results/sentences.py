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


def radial_buses(buses: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    """The sentence on the buses that a contingency cuts off, unless that has given them 0."""
    if "radial" not in buses or settings.get("count_radial") or not buses["radial"].any():
        return ""
    radial = buses[buses["radial"]]
    if len(radial) == 1:
        return (
            f"Bus {radial.index[0]} is radial: it is cut off by the loss of "
            f"{radial['cut_off_by'].iloc[0]}, which does not limit its figure."
        )
    return (
        f"{len(radial):,} buses are radial. The contingencies that cut them off do not limit "
        "their figures."
    )


def failing_outages(
    left_out: pd.DataFrame, settings: Mapping[str, Any], fault: str, count: int
) -> list[str]:
    """The sentences on the contingencies with this `fault`, in a study of so many buses."""
    if not settings.get("count_failing"):
        return [named(f"Left out, as {fault}", left_out.index)]
    blocks = left_out["blocked_buses"] > 0
    where = "this bus" if count == 1 else "any of these buses"
    return [
        named(
            f"These give 0 at the buses that make them worse, as {fault}", left_out.index[blocks]
        ),
        named(f"Left out, as {fault}, and are not made worse at {where}", left_out.index[~blocks]),
    ]


def limit_after(limit: str, outage: str) -> str:
    """A limit with the contingency in which it binds."""
    limit = limit.replace("the units' room", "generator reserve")
    limit = limit.replace("the units' least output", "the generators' minimum output")
    if not outage:
        return limit
    lost = outage.startswith(("branch ", "generator ", "transformer ", "bus ", "dcline "))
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
    unrated, after = settings.get("flow_limit") == "none", _rating_sets(settings, "emergency_")
    normal = (
        "normal voltage limits and no ratings" if unrated else "normal ratings and voltage limits"
    )
    further = ""
    if sets := _rating_sets(settings, ""):
        further += f" The normal ratings are {sets}."
    if settings.get("loading_at") == "from":
        further += " Loading is taken at the from end."
    if monitor := settings.get("monitor"):
        further += f" The monitored elements are those in {os.path.basename(monitor)}."
    further += controls_used(settings)
    if not outage_count:
        return f"Intact network only, with {normal}.{further}"

    counts = {
        "branch outage": len(settings.get("branches") or ()),
        "generator outage": len(settings.get("generators") or ()),
        "DC line outage": len(settings.get("dclines") or ()),
    }
    counts["listed event"] = outage_count - sum(counts.values())
    studied = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
    if percent is None and voltages is None and not after:
        return f"Contingencies: {studied}, with {normal} throughout.{further}"
    ratings = "normal ratings" if percent is None else f"rating B or else {percent:g}% of rating A"
    if after:
        ratings = after if " and " in after else f"{after}, and for other branches {ratings}"
    band = "normal voltage limits" if voltages is None else "the file's emergency voltage limits"
    if isinstance(voltages, tuple):
        band = f"voltages from {voltages[0]:g} to {voltages[1]:g} p.u."
    limits = f"{'no ratings' if unrated else ratings}, and {band}".removesuffix(".")
    return f"Contingencies: {studied}. Limits after a contingency: {limits}.{further}"


def moved(controls: pd.DataFrame, where: str) -> str:
    """A sentence on the first few rows of a table `controls`."""
    moves = (
        f"{row.control} from {row.before:.5g} to {row.after:.5g} {row.unit}"
        for row in controls.itertuples()
    )
    text = f"{where}, {counted(len(controls), 'device')} moved: {listed(moves, 3)}"
    return f"{text.removesuffix('.')}." if len(controls) else ""


def _rating_sets(settings: Mapping[str, Any], prefix: str) -> str:
    rules = {kind: settings.get(f"{prefix}{kind}_rating") for kind in ("line", "transformer")}
    return " and ".join(
        f"{rule[2:]}% of rating {rule[0]} for {kind}s" for kind, rule in rules.items() if rule
    )


def controls_used(settings: Mapping[str, Any]) -> str:
    """Sentences on the choices that are not the default ones."""
    text = ""
    for name, when in (("controls", ""), ("controls_after", " after a contingency")):
        choice = settings.get(name)
        if choice is not None and (choice != "file" or when):
            words = (
                {"file": "as in the file"}.get(choice, choice)
                if isinstance(choice, str)
                else listed(choice)
            )
            text += f" Controls that act{when}: {words}."
    if (kept := settings.get("swing_limits", "file")) != "file":
        text += f" The swing bus's reactive limits are {'kept' if kept else 'ignored'}."
    if settings.get("rules") == "0.1":
        text += " The grid is modelled by the rules of version 0.1."
    return text
