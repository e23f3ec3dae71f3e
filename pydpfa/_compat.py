"""All that serves the files of earlier releases: checkpoints, saved results and sets of CSV files.

Two releases called themselves 0.1.0. Here they are "the first release" and "the second release".
Nothing else in the package knows how their files differ from those that it writes.
"""

from __future__ import annotations

import copy
import functools
import json
import os
import re
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from ._case import limits as kinds
from ._case.limits import Limit
from ._case.options import Options
from ._formats import read
from ._formats.embedded import EmbeddedFile
from ._formats.sheets.networks import RESULT_PREFIX
from ._network import Network
from ._network.schema import SERIES_FACTS, TABLES

Study = TypeVar("Study", bound=Callable[..., Any])

# The rules of version 0.1

_DESCRIPTIVE = ["source_rate_mva", "source_merged", "source_off"]


def under_rules(net: Network, options: Options) -> Network:
    """The network itself, or under `rules="0.1"` the network as that version read it.

    The columns after `source_index` came later. Their defaults give the old behaviour.
    """
    if not options.former_rules:
        return net
    tables = {name: getattr(net, name) for name in TABLES if "source_index" in TABLES[name].columns}
    generators = tables["generators"] = net.generators.copy()
    for unit, limits in (("mw", ["pmin_mw", "pmax_mw"]), ("mvar", ["qmin_mvar", "qmax_mvar"])):
        generators.loc[generators["missing_limits"].str.contains(unit), limits] = 0.0
    return net.replace(
        **{
            name: table.loc[
                table["source_table"] != SERIES_FACTS,
                [*table.loc[:, :"source_index"], *table.columns.intersection(_DESCRIPTIVE)],
            ]
            for name, table in tables.items()
        }
    )


# Checkpoints

OLD_CHECKPOINT = (
    "The checkpoint was begun by pydpfa 0.1.0, so the whole study follows the rules of that "
    "version: no control acts, and islands and outages are as they were there. Delete the "
    "checkpoint to solve every row under the present rules."
)
_LATER_COLUMNS = {
    "buses": "vmin_emergency_pu vmax_emergency_pu owner star switched_mvar switched_steps "
    "load_parts shunt_parts",
    "generators": "machine_id owner",
    "branches": "rate_is_current circuit owner tap_positions tap_first_pu tap_last_pu",
}
"""The columns that the second release added. The first release's digests lack them."""


class _OtherRatingsError(Exception):
    """A checkpoint's rows hold for these ratings in MVA, and not for the network's own."""

    def __init__(self, rate_mva: pd.Series) -> None:
        self.rate_mva = rate_mva


class FormerIdentity(NamedTuple):
    """What an earlier release digested for a study. `rate_mva` has its ratings, if they differ."""

    identity: Any
    rate_mva: pd.Series | None = None

    def require_same_ratings(self) -> None:
        if self.rate_mva is not None:
            raise _OtherRatingsError(self.rate_mva)


def resumable(study: Study) -> Study:
    """Let a sweep begin again with the first release's ratings, if its checkpoint has those.

    That release took every rating in MVA, and a transformer's as the source states it.
    """

    @functools.wraps(study)
    def run(net: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            return study(net, *arguments, **keywords)
        except _OtherRatingsError as earlier:
            net = read(net)
            branches = net.branches.assign(rate_mva=earlier.rate_mva, rate_is_current=False)
        note = "Ratings are in MVA, as pydpfa read them when it began the checkpoint."
        net = net.replace(branches=branches, notes=(*net.notes, note))
        return study(net, *arguments, **keywords)

    return cast(Study, run)


def is_former_checkpoint(path: str | os.PathLike[str] | None) -> bool:
    """Whether there is a checkpoint at the path that version 0.1 began."""
    if path is None or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            header = json.loads(file.readline(1000))
    except (OSError, ValueError):
        return False
    return isinstance(header, dict) and "inputs" in header and "written_by" not in header


def sweep_identities(
    study: str,
    net: Network,
    model: Any,
    options: Options,
    inputs: Any,
    former_inputs: Iterable[Any],
) -> Iterator[FormerIdentity]:
    """The identities that earlier releases gave to a sweep, with each form of its inputs."""
    yield from _sweep_identities(study, net, model, options, inputs)
    for former in former_inputs:
        yield FormerIdentity((study, net, model, options, former))
        yield from _sweep_identities(study, net, model, options, former)


def _sweep_identities(
    study: str, net: Network, model: Any, options: Options, inputs: Any
) -> Iterator[FormerIdentity]:
    options = replace(options, rules="current")
    # A digest leaves defaults out, and the first release's default flow_limit was "mva".
    first_options = (
        replace(options, flow_limit="source") if options.flow_limit == "mva" else options
    )
    rated = np.isfinite(net.branches["rate_mva"]) & (net.branches["rate_mva"] > 0)
    has_currents = (
        options.flow_limit == "source" and (net.branches["rate_is_current"] & rated).any()
    )
    for as_read in _as_read_before(net):
        yield FormerIdentity((study, as_read, model, options, inputs))
        first = copy.copy(as_read)
        for table, names in _LATER_COLUMNS.items():
            setattr(first, table, getattr(first, table).drop(columns=names.split()))
        for rates in _first_ratings(net.branches):
            first = copy.copy(first)
            first.branches = first.branches.assign(rate_mva=rates)
            differs = has_currents or not np.allclose(rates, net.branches["rate_mva"], 1e-9, 0)
            identity = study, first, model, first_options, inputs
            yield FormerIdentity(identity, rates if differs else None)


def _first_ratings(branches: pd.DataFrame) -> Iterator[pd.Series]:
    """The ratings as they are, and as the source states them. The user may have changed some."""
    yield (rates := branches["rate_mva"])
    if "source_rate_mva" in branches and (stated := branches["source_rate_mva"]).notna().any():
        yield stated.fillna(rates)
        yield stated.where(np.isclose(stated, rates, 1e-9, 0), rates)


def capacity_identities(
    options: Options, request: dict[str, Any], analysis: Any
) -> Iterator[FormerIdentity]:
    """The identities that the second release gave to `capacity`, for a ContingencyAnalysis."""
    monitors, case, options = (
        analysis.monitors,
        analysis.system.case,
        replace(options, rules="current"),
    )
    request = dict(request)
    balance = request.pop("balance")
    for later in ("rating_cutoff", "count_failing", "count_radial"):
        del request[later]
    if monitors.from_end_only or not analysis.system.q_limited.all() or balance == "load":
        return
    vector = {name: getattr(monitors, name) for name in ("terminals", "members", "watched")}
    vector |= {"kind": monitors.kind, "flow_limit": options.flow_limit}
    vector |= {"by_current": case.grid.branches.by_current}
    normal, emergency = (
        list(monitors.bounds(case, limits)) for limits in (analysis.normal, analysis.emergency)
    )
    shares, limits = vars(analysis.system.participation), (["Monitors", vector], normal, emergency)
    inputs = ["Request", request], ["Shares", shares], limits, analysis.criteria.contingencies
    for as_read in _as_read_before(case.network):
        yield FormerIdentity(("capacity", as_read, options, *inputs))


def _as_read_before(net: Network) -> Iterator[Network]:
    """The network, and the forms in which an earlier release may have read it."""
    yield net
    # Reading a RAW file rounded its line shunts.
    rounded, half = copy.copy(net), net.branches["b_pu"] / 2
    shunts = {
        name: ((half + net.branches[name]) - half).where(half != 0, net.branches[name])
        for name in ("b_from_pu", "b_to_pu")
    }
    rounded.branches = net.branches.assign(**shunts)
    yield rounded
    # A MATPOWER file's table of generator names was left out if it had further columns.
    unnamed = copy.copy(net)
    unnamed.generators = net.generators.assign(name="")
    yield unnamed
    # pandapower's limits after a contingency, and the costs of PyPSA's links, were left out.
    plainer = copy.copy(net)
    if (net.buses["source_table"] == "bus").any():
        plainer.branches = net.branches.assign(rate_b_mva=np.inf)
        plainer.buses = net.buses.assign(vmin_emergency_pu=np.nan, vmax_emergency_pu=np.nan)
        yield plainer
    elif (net.dclines["source_table"] == "links").any():
        plainer.costs = net.costs[net.costs["quantity"] != "dcline"]
        yield plainer


def checkpoint_row(row: Any) -> Any:
    """A checkpoint's row, with the `kind`, `element` and `number` of each limit that it labels."""
    if isinstance(row, list):
        return [checkpoint_row(item) for item in row]
    if not isinstance(row, dict):
        return row
    row = {name: checkpoint_row(value) for name, value in row.items()}
    is_old = isinstance(row.get("limit"), str) and "kind" not in row
    return row | _limit(row["limit"]).columns if is_old else row


def lacks_cut_off_load(row: Any) -> bool:
    """Whether a row is of the first release, which netted the loads that an event cuts off."""
    return row.cut_off_mva is None and row.unserved_mw is not None


def headroom_rows(
    stored: Callable[[Collection[str]], dict[str, Any]],
    buses: dict[str, int],
    events: Sequence[Any],
) -> dict[tuple[int, int], Any]:
    """The first release kept a row for each bus in each contingency. These are they, by both."""
    found: dict[tuple[int, int], Any] = {}
    for label, bus in buses.items():
        places = {f"{label} {event.label}": k for k, event in enumerate(events)}
        found |= {(bus, places[name]): row for name, row in stored(places).items()}
    return found


# Saved results

_PLAIN_LIMITS = {value.limit: value for value in vars(kinds).values() if isinstance(value, Limit)}
_ELEMENT = r"(bus|branch|generator|dcline|svc) (\d+)"
_ALIASES = {
    "Capacity": "ignoring_existing_violations_mw",
    "Flexible": "ignoring_infeasible_hours_mw",
}
_ALIASED = ("buses", "levels")


def result_fields(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a saved result of this class, with the columns that its tables lack."""
    fields = dict(fields)
    for name, table in fields.items():
        if isinstance(table, pd.DataFrame) and name != "inputs":
            fields[name] = table = _with_identifiers(table)
            if (
                "if_mended_mw" in table
                and name in _ALIASED
                and _ALIASES.get(kind, "if_mended_mw") not in table
            ):
                table[_ALIASES[kind]] = table["if_mended_mw"]
    if kind == "Uncertainty" and type(fields["settings"]["scenarios"]) is str:
        # The file stayed with its author, but the result holds its rows.
        path, rows = fields["settings"]["scenarios"], fields["inputs"].to_csv().encode()
        if path.lower().endswith(".csv"):
            fields["settings"]["scenarios"] = EmbeddedFile.of(path, zlib.compress(rows))
    if kind == "Contingency" and "cut_off_mva" not in (outages := fields["outages"]):
        # The first release kept only the MW that are not served.
        already = fields["network"].buses["pd_mw"].sum() - fields["base_mw"]
        outages["cut_off_mva"] = (outages["unserved_mw"] - already).clip(lower=0).round(6)
    return fields


def _with_identifiers(table: pd.DataFrame) -> pd.DataFrame:
    """A copy with the columns that name the elements, which older tables give only in labels."""
    table = table.copy()
    for prefix in ("", "mended_"):
        if f"{prefix}limit" in table and f"{prefix}kind" not in table:
            limits = [_limit(label)[1:] for label in table[f"{prefix}limit"]]
            _add(table, [prefix + name for name in Limit._fields[1:]], limits)
        name = f"{prefix}outage"
        labels = table.index if table.index.name == name else table.get(name)
        if labels is not None and f"{name}_element" not in table:
            single = [re.fullmatch(rf"{_ELEMENT} \([^)]*\)", label) for label in labels]
            lost = [(one[1], int(one[2])) if one else ("", None) for one in single]
            _add(table, [f"{name}_element", f"{name}_number"], lost)
    return table


def _add(table: pd.DataFrame, names: list[str], rows: Sequence[tuple[Any, ...]]) -> None:
    for place, name in enumerate(names):
        values = [row[place] for row in rows]
        table[name] = (
            pd.array(values, "Int64") if name.endswith("number") else np.array(values, object)
        )


def _limit(label: str) -> Limit:
    """The limit that a label stands for."""
    if label in _PLAIN_LIMITS or not label:
        return _PLAIN_LIMITS.get(label, Limit())
    if label.startswith("the units' room"):
        bus = re.search(r"\d+", label)
        return Limit(label, "reserve", kinds.RESERVE.table, int(bus[0]) if bus else None)
    if label.startswith("interface "):
        return Limit(label, "interface", kinds.INTERFACE.table)
    if label.startswith("load is cut off"):
        return Limit(label, kinds.CUT_OFF.kind)
    if found := re.match(rf"([\w ]+?) (?:of|at) {_ELEMENT}", label):
        return Limit(label, found[1], found[2], int(found[3]))
    return Limit(label, kinds.UNKNOWN)


# Sets of CSV files. The first release did not list a set's tables in its summary.

FIRST_HEADERS = {
    "branches": "branch,name,from_bus,to_bus,in_service,p_from_mw,",
    "buses": "bus,name,base_pd_mw,base_qd_mvar,",
    "dclines": "dcline,name,from_bus,to_bus,in_service,p_from_mw,",
    "generators": "generator,name,bus,in_service,pg_mw,",
    "left_out": "outage,status,limit,",
    "limits": "rank,limit,kind,",
    "quantiles": "quantile,total_mw,",
    "relief": "rank,at,number,",
    "scenarios": "scenario,status,total_mw,",
    "svcs": "svc,name,bus,in_service,b_mvar,q_mvar",
    "validation": "scenario,status,limit,",
    "voltages": "point,",
} | {f"table_{number}": "system,quantity," for number in range(1, 10)}


def unlisted_tables(
    is_folder: bool, items: Collection[str], start_of: Callable[[str, int], str | None]
) -> list[str]:
    """The tables of a set from the first release, with any that it left from runs before.

    `items` are those of its summary, and `start_of` gives the first characters of a table's file.
    """
    if is_folder:
        names = (*FIRST_HEADERS, "checks", "inputs", "models", "outages", "points")
        network = [] if start_of(f"{RESULT_PREFIX}generators", 1) is None else ["network", *TABLES]
        return [*(RESULT_PREFIX + name for name in names), *network]
    # A table without columns was written as an empty line.
    tables = [
        n for n, start in FIRST_HEADERS.items() if start_of(n, len(start)) in (start, "\n", '""\n')
    ]
    # The table of inputs has the user's own columns, so only the kind of study tells.
    return [*tables, "inputs"] if "settings.quantiles" in items else tables
