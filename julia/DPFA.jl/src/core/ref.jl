# The tables `growth` and `factor`, worked out from the loads and a model's settings.

const DEFAULTS = Dict{String,Any}(
    "power_factor" => 0.9, "exempt_existing" => false, "eta" => 1.0, "cap" => Inf)

"""
The buses that may grow, each with its load `p0` and `q0` and its settings. These are the PQ
buses, unless a bus's `grows` says otherwise. A key of the bus comes before `pm.setting`.
"""
function growing_buses(pm)
    nw = first_nw(pm)
    growing = Dict{Int,Any}()
    for (i, bus) in PM.ref(pm, nw, :bus)
        get(bus, "grows", bus["bus_type"] == 1) || continue
        item = merge(DEFAULTS, pm.setting, bus)
        0 < item["power_factor"] <= 1 || error("the power factor of bus $i must be in (0, 1]")
        item["growth_bus"] = i
        item["p0"] = total_at_bus(pm, nw, :load, :bus_loads, i, "pd")
        item["q0"] = total_at_bus(pm, nw, :load, :bus_loads, i, "qd")
        growing[i] = item
    end
    return growing
end

function total_at_bus(pm, nw, table, lookup, i, key)
    return sum(Float64[PM.ref(pm, nw, table, k, key) for k in PM.ref(pm, nw, lookup, i)])
end

function ref_share!(pm, table, items)
    isempty(items) && error("no bus can grow under this model: set \"grows\" on those that may")
    for nw in PM.nw_ids(pm)
        PM.ref(pm, nw)[table] = items
    end
end

"Each bus has a floor on its power factor. A negative load does not grow."
function ref_add_floors!(pm)
    growth = Dict{Int,Any}()
    for (i, bus) in growing_buses(pm)
        bus["p0"] >= 0 || continue
        bus["rho"] = tan(acos(bus["power_factor"]))
        excess = max(0.0, abs(bus["q0"]) - bus["rho"] * bus["p0"])
        bus["allowance"] = bus["exempt_existing"] ? excess : 0.0
        growth[i] = bus
    end
    ref_share!(pm, :growth, growth)
end

"`direction(bus)` is what a unit of the factor adds to P and Q. A common factor has the id 1."
function ref_add_factors!(direction, pm; common)
    growth, factors = Dict{Int,Any}(), Dict{Int,Any}()
    for (i, bus) in growing_buses(pm)
        dp, dq = direction(bus)
        (dp != 0 || dq != 0) || continue
        j = common ? 1 : i
        factor = get!(factors, j, Dict{String,Any}("min" => 0.0, "max" => Inf, "weight" => 1.0))
        if dp > 0
            factor["max"] = min(factor["max"], bus["cap"] / dp)
        end
        growth[i] = Dict{String,Any}("growth_bus" => i, "factor" => j, "dp" => dp, "dq" => dq)
    end
    ref_share!(pm, :growth, growth)
    ref_share!(pm, :factor, factors)
end
