"""What identifies a sweep's checkpoint, now and in the first release."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np

from ._case.options import Options
from ._errors import InputError
from ._models import Model
from ._network import Network
from ._parallel.checkpoint import OtherStudyError
from ._parallel.digest import digest, network_content
from ._parallel.runner import Runner

_FIRST_COLUMNS = {
    "buses": "bus name type pd_mw qd_mvar gs_mw bs_mvar vmin_pu vmax_pu vm_pu va_deg base_kv area "
    "zone x y",
    "generators": "generator name bus in_service pmin_mw pmax_mw qmin_mvar qmax_mvar pg_mw qg_mvar "
    "vg_pu pc1_mw pc2_mw qc1min_mvar qc1max_mvar qc2min_mvar qc2max_mvar mbase_mva ramp_agc_mw "
    "ramp_10_mw ramp_30_mw ramp_q_mvar participation startup_cost shutdown_cost",
    "branches": "branch name from_bus to_bus in_service r_pu x_pu b_pu g_from_pu b_from_pu g_to_pu "
    "b_to_pu rate_mva rate_b_mva rate_c_mva transformer tap_pu shift_deg tap_min_pu tap_max_pu "
    "shift_min_deg shift_max_deg angmin_deg angmax_deg",
    "dclines": "dcline name from_bus to_bus in_service pmin_mw pmax_mw qmin_from_mvar "
    "qmax_from_mvar qmin_to_mvar qmax_to_mvar loss_mw loss_factor p_from_mw q_from_mvar q_to_mvar "
    "vm_from_pu vm_to_pu",
    "svcs": "svc name bus in_service bmin_mvar bmax_mvar b_mvar",
    "costs": "cost quantity element degree point_mw cost_per_h",
}
"""The columns that version 0.1.0 knew. Readers now fill others, which its digests lack."""
_FIRST_OPTIONS = ("engine", "flow_limit", "taps", "shifts", "solver_options")


def resume(
    runner: Runner, study: str, net: Network, model: Model, options: Options, inputs: Any
) -> None:
    """Open the study's checkpoint. The time limit and the solver may change between runs."""
    options = replace(options, time_limit=None, solver="auto")
    identity = study, net, model, options, inputs
    if not runner.keeps or any(
        getattr(options, field.name) != field.default
        for field in fields(options)
        if field.name not in _FIRST_OPTIONS
    ):
        runner.resume(identity)
        return

    # A digest leaves defaults out, and the default flow_limit was "mva".
    as_first = replace(options, flow_limit="source") if options.flow_limit == "mva" else options
    columns = {table: names.split() for table, names in _FIRST_COLUMNS.items()}
    former = study, network_content(net, columns), model, as_first, inputs
    if options.flow_limit != "source" or not _limits_currents(net):
        runner.resume(identity, former)
        return
    try:
        runner.resume(identity)
    except OtherStudyError as error:
        if error.inputs != digest(former):
            raise
        raise InputError(
            f"{error} Its rows take every rating in MVA, whereas some of this network's are "
            'currents: flow_limit="mva" (--flow-limit mva) resumes it.'
        ) from None


def _limits_currents(net: Network) -> bool:
    rate = net.branches["rate_mva"]
    return bool((net.branches["rate_is_current"] & (rate > 0) & np.isfinite(rate)).any())
