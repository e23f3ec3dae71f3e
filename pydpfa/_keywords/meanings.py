"""The meanings of the keywords that several public functions share, for their docstrings."""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
from collections.abc import Iterable

_MEANINGS = {
    # What connects.
    "kind": 'What connects: "load" or "generation".',
    "power_factor": "The connection's power factor, lagging. The default is 0.95 for load and 1 "
    "for generation.",
    "areas": "Study only the buses in these areas.",
    "zones": "Study only the buses in these zones.",
    "cap_mw": "The largest size to try.",
    "queue": "Projects that count as already connected. Give a DataFrame, a dict of columns or a "
    "file, with the columns bus and mw, and optionally name, kind and power_factor.",
    "count_failing": "If a contingency has no solution even without the connection, give 0 MW to "
    "the buses that make it worse. With False, that contingency is left out.",
    "count_radial": "Give 0 MW to a bus that a contingency cuts off.",
    # Contingencies and limits.
    "criteria": 'With "n-1", the defaults are all branch outages and the emergency limits.',
    "branches": 'The single branch outages: "all", "none", or a list of numbers and pairs such as '
    '"1-2".',
    "generators": 'The single generator outages: "all", "none", or a list of numbers.',
    "dclines": 'The single DC line outages: "all", "none", or a list of numbers. By default they '
    "are studied whenever all branches are.",
    "contingencies": "Named contingencies, from a PSS/E .con file, a MATPOWER change table, a CSV "
    "or Excel file or a DataFrame, or from a list of these.",
    "monitor": "A PSS/E .mon file, which names the elements whose limits count.",
    "subsystems": "The PSS/E .sub file that the .con and .mon files refer to.",
    "emergency_rating": "After a contingency, a branch has rating B if that exceeds rating A, and "
    "otherwise this percentage of rating A. With None, the normal ratings hold.",
    "emergency_voltages": 'The lowest and highest voltage after a contingency, in p.u., or "file" '
    "for each bus's own emergency limits. With None, the normal limits hold.",
    "line_rating": 'The rating set and percentage of lines in the intact network, such as "A:110".',
    "transformer_rating": "The rating set and percentage of transformers in the intact network.",
    "emergency_line_rating": "The rating set and percentage of lines after a contingency, such as "
    '"B:120". It replaces `emergency_rating` for lines.',
    "emergency_transformer_rating": "The rating set and percentage of transformers after a "
    "contingency. It replaces `emergency_rating` for transformers.",
    "loading_at": 'Apply each rating at "both" ends of its branch, or only at the "from" end.',
    "flow_limit": 'What a rating limits: "mva", "mw", "current" or "none". The default, "source", '
    "follows the file.",
    # The power flow.
    "q_limits": "Turn a PV bus into a PQ bus when its generators reach a reactive limit.",
    "swing_limits": 'Whether the swing bus keeps its reactive limits too. The default, "file", '
    "follows the program that the file comes from.",
    "shares": "The participation factors of the distributed slack. They follow each generator's "
    'reserve ("room"), its "pmax" or its "participation" column. With "slack" the reference bus '
    "takes everything. A dict gives a weight for each generator.",
    "responding": "The only generators that take a share, by number or by the name of a subsystem.",
    "controls": 'The automatic controls that act: "file" for those that the file has not locked, '
    '"all", "none", or a list of "remote", "svcs", "shunts", "taps" and "shifters".',
    "controls_after": "The controls that act after a contingency. The default is `controls`.",
    "dispatch": 'The dispatch of the base case. "stored" is that of the file. "computed" is the '
    'nearest that keeps the limits in the intact network. "secure" is the nearest that also keeps '
    "them after every contingency.",
    # The optimiser.
    "engine": 'The engine of each optimal power flow: "casadi" (the default) or "julia".',
    "solver": 'The solver of each optimal power flow: "grid", "ipopt" or "auto" (the default).',
    "taps": "The range in which an optimisation may move every transformer's ratio, such as "
    "(0.9, 1.1).",
    "shifts": "The range, in degrees, in which an optimisation may move every phase shift that is "
    "not 0.",
    "solver_options": "A dict of Ipopt's options, which override those that pydpfa sets.",
    "rules": 'With "0.1", the grid is modelled as version 0.1 did.',
    # Running.
    "time_limit": "The most seconds to spend, without start-up and compilation.",
    "jobs": "The number of cores to use. By default a long study uses all of them.",
    "client": "A Dask Client or the address of a scheduler, to run on a cluster.",
    "checkpoint": "A file that keeps the finished work. The same call resumes from it.",
    "progress": "Whether to show progress bars on standard error.",
}


def with_shared_keywords(docstring: str, keywords: Iterable[str]) -> str:
    """Add a section for those of the `keywords` that the docstring does not describe itself."""
    text = inspect.cleandoc(docstring)
    wanted = set(keywords) - set(re.findall(r"^    (\w+): ", text, re.MULTILINE))
    lines = [f"    {name}: {meaning}" for name, meaning in _MEANINGS.items() if name in wanted]
    wrapped = (_wrapped(line) for line in lines)
    return "\n".join([text, "", "Other Parameters:", *wrapped])


@functools.cache
def _wrapped(line: str) -> str:
    return textwrap.fill(line, 96, subsequent_indent=8 * " ")
