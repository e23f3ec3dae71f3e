const RelaxedModels = Union{PM.AbstractSOCWRModel,PM.AbstractSOCWRConicModel}

"Whether a value limits anything. As in Ipopt, 1e19 and beyond stand for infinity."
is_limit(value) = abs(value) < 1e19

"The network that holds what all networks share: the growth of load."
first_nw(pm) = minimum(PM.nw_ids(pm))

"A table that the data may leave out."
components(pm, nw, table) = get(PM.ref(pm, nw), table, Dict{Int,Any}())

is_elastic(pm) = get(pm.setting, "elastic", false)

reports_duals(pm) = get(get(pm.setting, "output", Dict()), "duals", false)

"JuMP refuses an infinite bound, and cannot fix a variable that already has a bound."
function set_bounds(x, lower, upper)
    if lower == upper && !JuMP.has_lower_bound(x)
        JuMP.fix(x, lower)
    else
        is_limit(lower) && JuMP.set_lower_bound(x, lower)
        is_limit(upper) && JuMP.set_upper_bound(x, upper)
    end
    return x
end

function new_variable(pm, lower, upper, initial)
    x = JuMP.@variable(pm.model, start = initial)
    return set_bounds(x, lower, upper)
end

"Keep a Dict of variables or expressions as `var(pm, nw, name)`, and report it in `table`."
function register(pm, nw, table, name, by_id)
    PM.var(pm, nw)[name] = by_id
    PM.sol_component_value(pm, nw, table, name, keys(by_id), by_id)
    return by_id
end

function report_dual(pm, nw, table, i, name, constraint)
    if reports_duals(pm)
        PM.sol(pm, nw, table, i)[Symbol(name)] = constraint
    end
    return constraint
end

"PowerModels' `solve_model`, with reduced costs and the solver's statistics in the result."
function solve_model(file, model_type, optimizer, build_method;
        jump_model = JuMP.Model(), solution_processors = [], kwargs...)
    processors = Any[sol_reduced_costs!, solution_processors...]
    result = PM.solve_model(file, model_type, optimizer, build_method;
        jump_model = jump_model, solution_processors = processors, kwargs...)
    return add_statistics!(result, jump_model)
end
