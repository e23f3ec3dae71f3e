"""What the studies return.

A row's `status` is that of a solve, or "unfinished" if the time limit came first. Its `limit` is
the dearest limit that binds or, where the row is infeasible, the one most at fault.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from .._errors import listed
from .._models import Model
from .._results.base import Outcome, mw
from .._results.diagnosis import Diagnosis
from .._results.solved import Result


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Study(Outcome):
    """Many solves. `max_violation_pu` is the independent check's worst finding in any of them.

    `base_mw` is today's load. `diagnosis` says why the solve that the study starts from failed.
    """

    base_mw: float
    iterations: int
    max_violation_pu: float | None = None
    diagnosis: Diagnosis | None = None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables | (self.diagnosis.tables if self.diagnosis else {})

    def _report(self, title: str, *findings: str) -> str:
        reason = self.diagnosis.message if self.diagnosis else ""
        lines = [f"{self.network.name}, {title}: " + "\n".join(filter(None, (reason, *findings)))]
        if self.max_violation_pu is not None:
            lines.append(
                f"Verified to {self.max_violation_pu:.0e} p.u. "
                f"({self.engine}, {self.iterations:,} iterations, {self.seconds:.2f} s)."
            )
        return "\n".join(lines)

    def _columns(self, name: str, *columns: str) -> dict[str, pd.DataFrame]:
        """A table to show, without the columns that it lacks or leaves empty."""
        table = getattr(self, name).filter(columns)
        shown = {name: table.loc[:, (table.notna() & (table != "")).any()]}
        return shown | (self.diagnosis.shown if self.diagnosis else {})


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Headroom(Study):
    """How much more load each bus can take alone.

    `buses`, by bus and weakest first: name, status, headroom_mw, limit, outage (the one that
    leaves least, or "" for the intact network), intact_mw (the headroom with no outage),
    base_pd_mw and max_violation_pu. Of the `outage_count` outages asked for, `left_out` has those
    that today's load does not survive: status, limit and relief_mva, by outage.
    """

    power_factor: float
    buses: pd.DataFrame
    outage_count: int
    left_out: pd.DataFrame

    @property
    def summary(self) -> str:
        found, text = self.buses["headroom_mw"].dropna(), ""
        if len(found):
            weakest = self.buses.loc[found.idxmin()]
            after = f", after losing {weakest['outage']}" if weakest["outage"] else ""
            text = (
                f"bus {found.idxmin()} takes least, {mw(found.min())} "
                f"({weakest['limit']}{after})"
                + f", and bus {found.idxmax()} most, {mw(found.max())}" * (len(found) > 1)
                + "."
            )
        used = self.outage_count - len(self.left_out)
        return self._report(
            f"headroom at power factor {self.power_factor:g}",
            text,
            f"Each is the least over the intact network and {_count(used, 'outage')}."
            * bool(text and used),
            _named("Left out, as today's load does not survive them", self.left_out.index),
            "" if self.diagnosis else _unsolved(self.buses, "buses"),
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        return self._columns("buses", "status", "headroom_mw", "limit", "outage")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Contingency(Study):
    """The loading point after each outage. `total_mw` is that of the intact network.

    `outages`, by rank and worst first: outage (its label), branch, generator, status, total_mw,
    margin_mw, drop_mw (from the intact total), unserved_mw, limit, relief_mva (the least that
    would make an infeasible row feasible) and max_violation_pu.

    With `secure`, its column `secure` says of each outage that it "binds" the secure pattern,
    that the pattern "holds" in it, that no pattern survives it ("lost"), or "undecided". `buses`
    is the pattern: name, base_pd_mw, base_qd_mvar, pd_mw, qd_mvar and growth_mw. `limits` is as
    in a Result, with the column `condition` for the outage in which each binds.
    """

    model: Model
    total_mw: float | None
    outages: pd.DataFrame
    secure_mw: float | None = None
    buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def summary(self) -> str:
        title, table = f"outages under {self.model.label}", self.outages.set_index("outage")
        if self.total_mw is None:
            return self._report(title)
        totals, worst = table["total_mw"].dropna(), ""
        if len(totals):
            worst = f"The lowest after an outage is {mw(totals.min())}, without {totals.idxmin()}."
        cut = table["unserved_mw"] > self.network.buses["pd_mw"].sum() - self.base_mw + 1e-6
        return self._report(
            title,
            f"the intact network carries {mw(self.total_mw)}.",
            worst,
            _named("Load is cut off by the loss of", table.index[cut]),
            _unsolved(table, "outages"),
            *_pattern(table, "secure", self.secure_mw, self.base_mw, "outage"),
            _not_mw(self.model) if self.secure_mw else "",
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        columns = ("outage", "status", "total_mw", "drop_mw", "unserved_mw", "limit", "secure")
        return self._columns("outages", *columns)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Curve(Study):
    """Voltage against load. `end` is "saddle-node" or "limit-induced".

    `points`, by point along the curve: lambda, total_mw, side ("upper", "nose" or "lower"),
    min_vm_pu, lowest_bus, limit (the reactive limits reached there, or "") and max_violation_pu.
    `voltages` has the same rows, and each energised bus's voltage in a column under its number.
    `limit` is the one that induces the end. `weakest_bus` is the bus whose voltage falls fastest
    at the nose.
    """

    model: Model
    q_limits: bool
    points: pd.DataFrame
    voltages: pd.DataFrame
    nose_lambda: float | None = None
    nose_mw: float | None = None
    end: str | None = None
    limit: str | None = None
    weakest_bus: int | None = None

    @property
    def summary(self) -> str:
        title = f"{self.model.label} curve {'with' if self.q_limits else 'without'} reactive limits"
        if self.nose_mw is None:
            return self._report(title)
        cause = f"limit-induced, by {self.limit}" if self.limit else "a saddle-node"
        return self._report(
            title,
            f"the nose is at {mw(self.nose_mw)} (λ = {self.nose_lambda:.6f}), "
            f"{mw(self.nose_mw - self.base_mw)} above today's load.",
            f"It is {cause}; the voltage falls fastest at bus {self.weakest_bus}.",
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        points = self.points[self.points["side"] != "lower"]
        marked = (points["limit"] != "") | (points["side"] == "nose") | (points.index == 0)
        return {"from the nose back": points[marked].iloc[::-1].drop(columns="max_violation_pu")}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FloorCurve(Study):
    """The loading point against the floor. `highest_floor` is the highest tried that is met.

    `points`, by power_factor and rising: status, total_mw, margin_mw, drop_mw (from the lowest
    floor's total), limit, relief_mva and max_violation_pu.
    """

    model: Model
    points: pd.DataFrame
    highest_floor: float | None = None

    @property
    def summary(self) -> str:
        totals, text = self.points["total_mw"].dropna(), ""
        if len(totals):
            ends = totals.iloc[[0, -1]] if len(totals) > 1 else totals
            found = " and ".join(f"{mw(total)} at {floor:g}" for floor, total in ends.items())
            text = f"the maximum load is {found}."
        unsolved = "" if self.diagnosis else _unsolved(self.points, "floors")
        return self._report("load against the floor", text, unsolved)

    def _heads(self) -> list[tuple[str, pd.DataFrame]]:
        """Every floor is shown, as the highest ones matter most."""
        shown = self._columns("points", "status", "total_mw", "drop_mw", "limit")
        return [(name.capitalize(), table) for name, table in shown.items() if len(table)]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Surcharge(Result):
    """A loading point with a soft floor. Money is in the unit of the two prices.

    `buses` also has excess_mvar, bill, marginal_price_per_mvar (the value that one more MVAr of
    load there displaces) and floor_price_per_mvar (what one more MVAr of allowance is worth).
    `net_value` is that of the margin, less the bills.
    """

    price_per_mvar: float
    value_per_mw: float
    excess_mvar: float | None = None
    bill: float | None = None
    net_value: float | None = None

    def _cause(self) -> str:
        paying = self.buses.index[self.buses["excess_mvar"] > 0]
        prices = f"At {self.price_per_mvar:g} a MVAr against {self.value_per_mw:g} a MW"
        text = f"{prices}, no bus falls below the floor."
        if len(paying):
            text = (
                f"{prices}, bus {listed(paying)} would pay {self.bill:,.2f} "
                f"for {self.excess_mvar:,.2f} MVAr of excess."
            )
        return f"{text}\n{super()._cause()}"

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return super()._shown()
        columns = ["pd_mw", "power_factor", "excess_mvar", "bill", "marginal_price_per_mvar"]
        paying = self.buses.loc[self.buses["excess_mvar"] > 0, columns]
        return {"bills": paying.sort_values("excess_mvar", ascending=False)} | super()._shown()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Uncertainty(Study):
    """The loading point's distribution. `total_mw` is that of the network as given.

    `inputs` is the table of scenarios. `scenarios`, by scenario: status, total_mw, margin_mw,
    unserved_mw, limit, relief_mva and max_violation_pu. `quantiles`, by quantile: total_mw,
    total_low_mw and total_high_mw, and the same for the margin. Low and high bound an interval
    of at least `confidence`. A figure that falls among the infeasible scenarios, or beyond all
    scenarios, is NaN.

    With `robust`, `scenarios` has the column `robust`; it, `buses` and `limits` are as in a
    Contingency. `failure_rate` is the share of the `validation` scenarios (status, limit and
    relief_mva, by scenario) in which the pattern fails, and lies between `failure_rate_low` and
    `failure_rate_high`. Without any, it is the leave-one-out bound.
    """

    model: Model
    total_mw: float | None
    confidence: float
    quantiles: pd.DataFrame
    scenarios: pd.DataFrame
    inputs: pd.DataFrame
    robust_mw: float | None = None
    failure_rate: float | None = None
    failure_rate_low: float | None = None
    failure_rate_high: float | None = None
    buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    validation: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def summary(self) -> str:
        totals, spread, failures = self.scenarios["total_mw"].dropna(), "", ""
        if len(totals):
            spread = (
                f"the maximum load lies between {totals.min():,.2f} and {mw(totals.max())} "
                f"in the {_count(len(totals), 'scenario')} solved."
            )
        if self.failure_rate is not None and len(self.validation):
            failures = (
                f"It fails in {self.failure_rate:.1%} of {len(self.validation):,} other scenarios "
                f"({self.failure_rate_low:.1%} to {self.failure_rate_high:.1%}, "
                f"at {self.confidence:.0%} confidence)."
            )
        elif self.failure_rate is not None:
            failures = f"Left out in turn, at most {self.failure_rate:.1%} would make it fail."
        return self._report(
            f"uncertainty under {self.model.label}",
            spread,
            _unsolved(self.scenarios, "scenarios"),
            *_pattern(self.scenarios, "robust", self.robust_mw, self.base_mw, "scenario"),
            failures,
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        worst = self.scenarios.sort_values("total_mw", na_position="first", kind="stable")
        columns = ["status", "total_mw", "margin_mw", "limit", "robust"]
        return {"quantiles": self.quantiles, "worst scenarios": worst.filter(columns)}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _named(text: str, labels: pd.Index) -> str:
    return f"{text}: {listed(labels, 5)}." if len(labels) else ""


def _unsolved(table: pd.DataFrame, plural: str) -> str:
    counts = table["status"][table["status"] != "optimal"].value_counts().sort_index()
    kinds = ", ".join(f"{number:,} {status}" for status, number in counts.items())
    return f"{plural.capitalize()} without a figure: {kinds}, of {len(table):,}." * bool(kinds)


def _not_mw(model: Model) -> str:
    if model.name != "ilf" and getattr(model, "objective", "active") == "active":
        return ""
    return "This model does not maximise MW, so the pattern may hold more MW than a row does."


def _pattern(
    table: pd.DataFrame, kind: str, total: float | None, base: float, noun: str
) -> list[str]:
    """The sentences on a secure or robust pattern, if one was sought."""
    if kind not in table:
        return []
    binds, holds, lost, undecided = (
        table.index[table[kind] == verdict] for verdict in ("binds", "holds", "lost", "undecided")
    )
    lost_ones = _named(f"{noun.capitalize()}s that no pattern survives, left out", lost)
    if total is None:
        why = f": every {noun} is infeasible or cuts off load" * (len(lost) == len(table))
        return [f"No {kind} pattern was found{why}.", lost_ones]
    return [
        f"One {kind} pattern of {mw(total)}, {mw(total - base)} above today's, holds in "
        f"{len(binds) + len(holds):,} of {_count(len(table), noun)}.",
        _named(f"{noun.capitalize()}s that bind it", binds),
        lost_ones,
        _named(f"{noun.capitalize()}s that the solver could not decide, left out", undecided),
    ]
