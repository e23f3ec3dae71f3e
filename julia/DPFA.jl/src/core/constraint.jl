function constraint_model_voltage(pm::PM.AbstractACPModel; nw = PM.nw_id_default)
    PM.constraint_model_voltage(pm; nw = nw)
end

"PowerModels gives the pairs (i, j) and (j, i) a voltage product each. They are conjugates."
function constraint_model_voltage(pm::RelaxedModels; nw = PM.nw_id_default)
    PM.constraint_model_voltage(pm; nw = nw)
    for (i, j) in PM.ids(pm, nw, :buspairs)
        if i < j && haskey(PM.ref(pm, nw, :buspairs), (j, i))
            wr, wr_back = PM.var(pm, nw, :wr, (i, j)), PM.var(pm, nw, :wr, (j, i))
            wi, wi_back = PM.var(pm, nw, :wi, (i, j)), PM.var(pm, nw, :wi, (j, i))
            JuMP.@constraint(pm.model, wr - wr_back == 0)
            JuMP.@constraint(pm.model, wi + wi_back == 0)
        end
    end
end

"PowerModels' balance, given expressions in place of its constant demands."
function constraint_power_balance(pm, i; nw = PM.nw_id_default)
    pd = PM.var(pm, nw, :pd, i) - get(PM.var(pm, nw, :p_relief), i, 0.0)
    qd = PM.var(pm, nw, :qd, i) - get(PM.var(pm, nw, :q_relief), i, 0.0)
    for (k, svc) in components(pm, nw, :svc)
        if svc["svc_bus"] == i
            qd -= PM.var(pm, nw, :q_svc, k)
        end
    end
    gs = total_at_bus(pm, nw, :shunt, :bus_shunts, i, "gs")
    bs = total_at_bus(pm, nw, :shunt, :bus_shunts, i, "bs")
    PM.constraint_power_balance(pm, nw, i,
        PM.ref(pm, nw, :bus_arcs, i), PM.ref(pm, nw, :bus_arcs_dc, i),
        PM.ref(pm, nw, :bus_arcs_sw, i), PM.ref(pm, nw, :bus_gens, i),
        PM.ref(pm, nw, :bus_storage, i),
        Dict(i => pd), Dict(i => qd), Dict(i => gs), Dict(i => bs))
end

function constraint_ohms(pm, l; nw = PM.nw_id_default)
    if haskey(PM.var(pm, nw, :tm), l)
        PM.constraint_ohms_y_oltc_pst_from(pm, l; nw = nw)
        PM.constraint_ohms_y_oltc_pst_to(pm, l; nw = nw)
    else
        PM.constraint_ohms_yt_from(pm, l; nw = nw)
        PM.constraint_ohms_yt_to(pm, l; nw = nw)
    end
end

"Parallel branches share one constraint, with their tightest limits, posted by the first of them."
function constraint_angle_difference(pm::PM.AbstractACPModel, l; nw = PM.nw_id_default)
    pair = buspair(pm, nw, l)
    if pair["branch"] == l && (is_limit(pair["angmin"]) || is_limit(pair["angmax"]))
        limit = PM.constraint_voltage_angle_difference(pm, l; nw = nw)
        report_dual(pm, nw, :branch, l, "mu_angle", limit)
    end
end

"Two half-planes, valid for any range of up to 180°. PowerModels' cuts need limits within ±90°."
function constraint_angle_difference(pm::RelaxedModels, l; nw = PM.nw_id_default)
    branch = PM.ref(pm, nw, :branch, l)
    lower, upper = branch["angmin"], branch["angmax"]
    if upper - lower <= pi
        pair = (branch["f_bus"], branch["t_bus"])
        wr, wi = PM.var(pm, nw, :wr, pair), PM.var(pm, nw, :wi, pair)
        JuMP.@constraint(pm.model, cos(lower) * wi - sin(lower) * wr >= 0)
        JuMP.@constraint(pm.model, cos(upper) * wi - sin(upper) * wr <= 0)
    end
end

function buspair(pm, nw, l)
    branch = PM.ref(pm, nw, :branch, l)
    return PM.ref(pm, nw, :buspairs, (branch["f_bus"], branch["t_bus"]))
end

"""
At both ends, `rate_a` limits apparent power, `c_rating_a` current and `p_rating_a` active power.
PowerModels' `_from` constraints read nothing but the arc that they are given, so they serve both.
"""
function constraint_flow_limits(pm, l; nw = PM.nw_id_default)
    branch = PM.ref(pm, nw, :branch, l)
    f_bus, t_bus = branch["f_bus"], branch["t_bus"]
    relief = get(PM.var(pm, nw, :rate_relief), l, 0.0)
    for (side, arc) in (("fr", (l, f_bus, t_bus)), ("to", (l, t_bus, f_bus)))
        if is_limit(get(branch, "rate_a", Inf))
            limit = PM.constraint_thermal_limit_from(pm, nw, arc, branch["rate_a"] + relief)
            report_dual(pm, nw, :branch, l, "mu_sm_$side", limit)
        end
        if is_limit(get(branch, "c_rating_a", Inf))
            limit = constraint_current_limit(pm, nw, arc, branch["c_rating_a"] + relief)
            report_dual(pm, nw, :branch, l, "mu_cm_$side", limit)
        end
        if is_limit(get(branch, "p_rating_a", Inf))
            p, rating = PM.var(pm, nw, :p, arc), branch["p_rating_a"] + relief
            forward = JuMP.@constraint(pm.model, p - rating <= 0)
            backward = JuMP.@constraint(pm.model, -p - rating <= 0)
            report_dual(pm, nw, :branch, l, "mu_p_in_$side", forward)
            report_dual(pm, nw, :branch, l, "mu_p_out_$side", backward)
        end
    end
end

function constraint_current_limit(pm, nw, arc, rating)
    return PM.constraint_current_limit_from(pm, nw, arc, rating)
end

"`p^2 + q^2 <= w * rating^2` as a cone. PowerModels has it only as a quadratic."
function constraint_current_limit(pm::PM.AbstractSOCWRConicModel, nw, arc, rating)
    rating isa Real || error("an elastic limit on current has no relaxation here")
    w, p, q = PM.var(pm, nw, :w, arc[2]), PM.var(pm, nw, :p, arc), PM.var(pm, nw, :q, arc)
    cone = JuMP.AffExpr[rating * w, JuMP.AffExpr(rating / 2), 1.0 * p, 1.0 * q]
    return JuMP.@constraint(pm.model, cone in JuMP.RotatedSecondOrderCone())
end

function constraint_svc_power(pm::PM.AbstractACPModel, k; nw = PM.nw_id_default)
    vm = PM.var(pm, nw, :vm, PM.ref(pm, nw, :svc, k, "svc_bus"))
    q, b = PM.var(pm, nw, :q_svc, k), PM.var(pm, nw, :b_svc, k)
    JuMP.@constraint(pm.model, q == b * vm^2)
end

function constraint_svc_power(pm::RelaxedModels, k; nw = PM.nw_id_default)
    svc = PM.ref(pm, nw, :svc, k)
    q, w = PM.var(pm, nw, :q_svc, k), PM.var(pm, nw, :w, svc["svc_bus"])
    is_limit(svc["bmin"]) && JuMP.@constraint(pm.model, q >= svc["bmin"] * w)
    is_limit(svc["bmax"]) && JuMP.@constraint(pm.model, q <= svc["bmax"] * w)
end

"`min <= p * pg + q * qg <= max`: a side of a capability curve, or a fixed power factor."
function constraint_gen_capability(pm, k; nw = PM.nw_id_default)
    row = PM.ref(pm, nw, :capability, k)
    haskey(PM.ref(pm, nw, :gen), row["gen"]) || return
    pg, qg = PM.var(pm, nw, :pg, row["gen"]), PM.var(pm, nw, :qg, row["gen"])
    output, lower, upper = row["p"] * pg + row["q"] * qg, row["min"], row["max"]
    if lower == upper
        report_dual(pm, nw, :capability, k, "mu_max", JuMP.@constraint(pm.model, output == upper))
        return
    end
    if is_limit(lower)
        report_dual(pm, nw, :capability, k, "mu_min", JuMP.@constraint(pm.model, output >= lower))
    end
    if is_limit(upper)
        report_dual(pm, nw, :capability, k, "mu_max", JuMP.@constraint(pm.model, output <= upper))
    end
end

"`|Q| <= rho * P + allowance + excess`. It is one linear row, since Q keeps its sign."
function constraint_power_factor_floor(pm, k)
    nw = first_nw(pm)
    item = PM.ref(pm, nw, :growth, k)
    is_limit(item["allowance"]) || return
    p = item["p0"] + PM.var(pm, nw, :growth_p, k)
    q = item["q0"] + PM.var(pm, nw, :growth_q, k)
    q_size = item["q0"] < 0 ? -q : q
    excess = get(PM.var(pm, nw, :excess), k, 0.0)
    limit = JuMP.@constraint(pm.model, q_size - item["rho"] * p - excess <= item["allowance"])
    report_dual(pm, nw, :growth, k, "mu_floor", limit)
end
