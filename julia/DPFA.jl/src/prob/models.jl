# The seven loading models. Their settings come from `setting`, or from a bus's own keys.

"P and Q grow freely at each bus, above a floor on its `power_factor`."
function solve_dpfa(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_dpfa; kwargs...)
end

function build_dpfa(pm::PM.AbstractPowerModel)
    ref_add_floors!(pm)
    build_free_demand(pm)
end

"Common loading factor: every growing load is multiplied by the same 1 + λ."
function solve_clf(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_clf; kwargs...)
end

function build_clf(pm::PM.AbstractPowerModel)
    ref_add_factors!(bus -> (bus["p0"], bus["q0"]), pm; common = true)
    build_factor_demand(pm)
end

"Individual loading factors: each load is multiplied by its own 1 + λ, and Σ λ is maximised."
function solve_ilf(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_ilf; kwargs...)
end

function build_ilf(pm::PM.AbstractPowerModel)
    ref_add_factors!(bus -> (bus["p0"], bus["q0"]), pm; common = false)
    build_factor_demand(pm)
end

"Each load gains λ·η·cos φ of P and λ·η·|sin φ| of Q, where η is `eta`."
function solve_dlr1(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_dlr1; kwargs...)
end

function build_dlr1(pm::PM.AbstractPowerModel)
    ref_add_factors!(bus -> eta_times(bus, bus["p0"], abs(bus["q0"])), pm; common = true)
    build_factor_demand(pm)
end

"Each load gains λ·η·cos φ of both P and Q."
function solve_dlr1_equal(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_dlr1_equal; kwargs...)
end

function build_dlr1_equal(pm::PM.AbstractPowerModel)
    ref_add_factors!(bus -> eta_times(bus, bus["p0"], bus["p0"]), pm; common = true)
    build_factor_demand(pm)
end

"η times `p` and `q`, over the bus's apparent power. A bus with no load does not grow."
function eta_times(bus, p, q)
    s0 = hypot(bus["p0"], bus["q0"])
    return s0 > 0 ? (bus["eta"] * p / s0, bus["eta"] * q / s0) : (0.0, 0.0)
end

"Each bus gains its own x of P and x·`power_factor` of Q, and Σ x is maximised."
function solve_dlr2(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_dlr2; kwargs...)
end

function build_dlr2(pm::PM.AbstractPowerModel)
    direction(bus) = bus["p0"] >= 0 ? (1.0, bus["power_factor"]) : (0.0, 0.0)
    ref_add_factors!(direction, pm; common = false)
    build_factor_demand(pm)
end

"Each bus gains λ²·`dp` and λ²·`dq`, and the factor is λ². With no rates given, they are the loads."
function solve_rates(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_rates; kwargs...)
end

function build_rates(pm::PM.AbstractPowerModel)
    given = any(bus -> haskey(bus, "dp") || haskey(bus, "dq"), values(growing_buses(pm)))
    direction(bus) = given ? (get(bus, "dp", 0.0), get(bus, "dq", 0.0)) : (bus["p0"], bus["q0"])
    ref_add_factors!(direction, pm; common = true)
    build_factor_demand(pm)
end
