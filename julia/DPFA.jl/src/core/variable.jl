# PowerModels' variables are made unbounded and then bounded here, since limits may be infinite.

function variable_bus_voltage(pm::PM.AbstractACPModel; nw = PM.nw_id_default)
    PM.variable_bus_voltage(pm; nw = nw, bounded = false)
    for (i, bus) in PM.ref(pm, nw, :bus)
        set_bounds(PM.var(pm, nw, :vm, i), bus["vmin"], bus["vmax"])
    end
end

"PowerModels' bounds on the voltage products are left out: they assume angles within ±90°."
function variable_bus_voltage(pm::RelaxedModels; nw = PM.nw_id_default)
    PM.variable_bus_voltage(pm; nw = nw, bounded = false)
    for (i, bus) in PM.ref(pm, nw, :bus)
        set_bounds(PM.var(pm, nw, :w, i), max(bus["vmin"], 0.0)^2, bus["vmax"]^2)
    end
end

function variable_gen_power(pm; nw = PM.nw_id_default)
    PM.variable_gen_power(pm; nw = nw, bounded = false)
    for (i, gen) in PM.ref(pm, nw, :gen)
        set_bounds(PM.var(pm, nw, :pg, i), gen["pmin"], gen["pmax"])
        set_bounds(PM.var(pm, nw, :qg, i), gen["qmin"], gen["qmax"])
    end
end

function variable_dcline_power(pm; nw = PM.nw_id_default)
    PM.variable_dcline_power(pm; nw = nw, bounded = false)
    for (l, line) in PM.ref(pm, nw, :dcline)
        f_idx = (l, line["f_bus"], line["t_bus"])
        t_idx = (l, line["t_bus"], line["f_bus"])
        set_bounds(PM.var(pm, nw, :p_dc, f_idx), line["pminf"], line["pmaxf"])
        set_bounds(PM.var(pm, nw, :p_dc, t_idx), line["pmint"], line["pmaxt"])
        set_bounds(PM.var(pm, nw, :q_dc, f_idx), line["qminf"], line["qmaxf"])
        set_bounds(PM.var(pm, nw, :q_dc, t_idx), line["qmint"], line["qmaxt"])
    end
end

"`tm` and `ta`, as in PowerModels, but only for the branches that have room to move either."
function variable_branch_transform(pm; nw = PM.nw_id_default)
    tm, ta = Dict{Int,Any}(), Dict{Int,Any}()
    for (l, branch) in PM.ref(pm, nw, :branch)
        tap, shift = branch["tap"], branch["shift"]
        tm_min, tm_max = get(branch, "tm_min", tap), get(branch, "tm_max", tap)
        ta_min, ta_max = get(branch, "ta_min", shift), get(branch, "ta_max", shift)
        if !(tm_min == tap == tm_max && ta_min == shift == ta_max)
            pm isa RelaxedModels && error("branch $l is adjustable, which has no relaxation here")
            tm[l] = new_variable(pm, tm_min, tm_max, tap)
            ta[l] = new_variable(pm, ta_min, ta_max, shift)
        end
    end
    register(pm, nw, :branch, :tm, tm)
    register(pm, nw, :branch, :ta, ta)
end

"The reactive power that each SVC injects."
function variable_svc_power(pm; nw = PM.nw_id_default)
    q, b = Dict{Int,Any}(), Dict{Int,Any}()
    for (k, svc) in components(pm, nw, :svc)
        initial = get(svc, "b_start", 0.0)
        q[k] = new_variable(pm, -Inf, Inf, initial)
        if pm isa PM.AbstractACPModel
            b[k] = new_variable(pm, svc["bmin"], svc["bmax"], initial)
        end
    end
    register(pm, nw, :svc, :q_svc, q)
    register(pm, nw, :svc, :b_svc, b)
end

"In an elastic problem: power injected at each bus, of either sign, and a rise in each rating."
function variable_relief(pm; nw = PM.nw_id_default)
    p, q, rate = Dict{Int,Any}(), Dict{Int,Any}(), Dict{Int,Any}()
    amounts = JuMP.VariableRef[]
    if is_elastic(pm)
        for i in PM.ids(pm, nw, :bus)
            parts = [new_variable(pm, 0.0, Inf, 0.0) for _ in 1:4]
            p[i] = parts[1] - parts[2]
            q[i] = parts[3] - parts[4]
            append!(amounts, parts)
        end
        for (l, branch) in PM.ref(pm, nw, :branch)
            if any(key -> is_limit(get(branch, key, Inf)), ("rate_a", "c_rating_a", "p_rating_a"))
                rate[l] = new_variable(pm, 0.0, Inf, 0.0)
                push!(amounts, rate[l])
            end
        end
    end
    PM.var(pm, nw)[:relief] = amounts
    register(pm, nw, :bus, :p_relief, p)
    register(pm, nw, :bus, :q_relief, q)
    register(pm, nw, :branch, :rate_relief, rate)
end

"Growth along fixed directions, each scaled by one of the factors."
function variable_growth_factor(pm)
    nw = first_nw(pm)
    factor, p, q = Dict{Int,Any}(), Dict{Int,Any}(), Dict{Int,Any}()
    for (j, item) in PM.ref(pm, nw, :factor)
        factor[j] = new_variable(pm, item["min"], item["max"], get(item, "factor_start", 0.0))
    end
    for (k, item) in PM.ref(pm, nw, :growth)
        p[k] = item["dp"] * factor[item["factor"]]
        q[k] = item["dq"] * factor[item["factor"]]
    end
    register(pm, nw, :factor, :factor, factor)
    register(pm, nw, :growth, :growth_p, p)
    register(pm, nw, :growth, :growth_q, q)
end

"Free growth: P rises, and Q moves away from 0. With an `excess_price`, Q may pass its floor."
function variable_growth_free(pm)
    nw = first_nw(pm)
    p, q, excess = Dict{Int,Any}(), Dict{Int,Any}(), Dict{Int,Any}()
    for (k, item) in PM.ref(pm, nw, :growth)
        q_min, q_max = item["q0"] < 0 ? (-Inf, 0.0) : (0.0, Inf)
        p[k] = new_variable(pm, 0.0, item["cap"], get(item, "growth_p_start", 0.0))
        q[k] = new_variable(pm, q_min, q_max, get(item, "growth_q_start", 0.0))
        if haskey(pm.setting, "excess_price")
            excess[k] = new_variable(pm, 0.0, Inf, get(item, "excess_start", 0.0))
        end
    end
    register(pm, nw, :growth, :growth_p, p)
    register(pm, nw, :growth, :growth_q, q)
    register(pm, nw, :growth, :excess, excess)
end

"`pd` and `qd` at each bus: its loads and their growth."
function expression_bus_demand(pm; nw = PM.nw_id_default)
    pd, qd = Dict{Int,Any}(), Dict{Int,Any}()
    for i in PM.ids(pm, nw, :bus)
        pd[i] = total_at_bus(pm, nw, :load, :bus_loads, i, "pd")
        qd[i] = total_at_bus(pm, nw, :load, :bus_loads, i, "qd")
    end
    shared = PM.var(pm, first_nw(pm))
    if haskey(shared, :growth_p)
        for (k, item) in PM.ref(pm, nw, :growth)
            pd[item["growth_bus"]] += shared[:growth_p][k]
            qd[item["growth_bus"]] += shared[:growth_q][k]
        end
    end
    register(pm, nw, :bus, :pd, pd)
    register(pm, nw, :bus, :qd, qd)
end
