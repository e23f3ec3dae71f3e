"Rounds the apparent power's kink at an empty bus, in per unit."
const SMOOTHING = 1e-6

function objective_max_factors(pm)
    nw = first_nw(pm)
    items, factor = PM.ref(pm, nw, :factor), PM.var(pm, nw, :factor)
    JuMP.@objective(pm.model, Max, sum(item["weight"] * factor[j] for (j, item) in items))
end

"The growth of active power, or the growing buses' apparent power, less the price of any excess."
function objective_max_demand(pm)
    nw = first_nw(pm)
    p, q = PM.var(pm, nw, :growth_p), PM.var(pm, nw, :growth_q)
    objective = get(pm.setting, "objective", "active")
    objective in ("active", "apparent") || error("the objective must be active or apparent")
    terms = Any[]
    for (k, item) in PM.ref(pm, nw, :growth)
        if objective == "active"
            push!(terms, p[k])
        else
            push!(terms, sqrt((item["p0"] + p[k])^2 + (item["q0"] + q[k])^2 + SMOOTHING^2))
        end
    end
    for excess in values(PM.var(pm, nw, :excess))
        push!(terms, -pm.setting["excess_price"] * excess)
    end
    JuMP.@objective(pm.model, Max, sum(term for term in terms))
end

function objective_min_relief(pm)
    amounts = [x for nw in PM.nw_ids(pm) for x in PM.var(pm, nw, :relief)]
    JuMP.@objective(pm.model, Min, sum(x for x in amounts))
end

"The costs of generators and DC lines, and those of the table `extra_cost`."
function objective_min_cost(pm)
    terms = Any[]
    for nw in PM.nw_ids(pm)
        priced = Dict{Tuple{String,Int},Any}()
        for (i, gen) in PM.ref(pm, nw, :gen)
            priced[("pg", i)] = PM.var(pm, nw, :pg, i)
            priced[("qg", i)] = PM.var(pm, nw, :qg, i)
            append!(terms, cost_terms(pm, priced[("pg", i)], gen))
        end
        for (l, line) in PM.ref(pm, nw, :dcline)
            priced[("pf", l)] = PM.var(pm, nw, :p_dc, (l, line["f_bus"], line["t_bus"]))
            append!(terms, cost_terms(pm, priced[("pf", l)], line))
        end
        for item in values(components(pm, nw, :extra_cost))
            key = (item["quantity"], item["element"])
            haskey(priced, key) && append!(terms, cost_terms(pm, priced[key], item))
        end
    end
    JuMP.@objective(pm.model, Min, sum(term for term in terms))
end

"""
The terms of a cost in PowerModels' format. A piecewise linear cost is a variable above each of
its segments, which unlike PowerModels' form needs no bounds on `x`.
"""
function cost_terms(pm, x, item)
    cost = get(item, "cost", Float64[])
    if get(item, "model", 2) == 2
        return Any[c * x^(length(cost) - i) for (i, c) in enumerate(cost) if c != 0]
    end
    xs, ys = cost[1:2:end], cost[2:2:end]
    total = new_variable(pm, -Inf, Inf, maximum(ys))
    for k in 2:length(xs)
        # PowerModels keeps a constant cost as the same point twice.
        slope = xs[k] > xs[k-1] ? (ys[k] - ys[k-1]) / (xs[k] - xs[k-1]) : 0.0
        JuMP.@constraint(pm.model, total - slope * x >= ys[k] - slope * xs[k])
    end
    return Any[total]
end
