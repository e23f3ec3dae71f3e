# The two forms that every loading model takes. Both read the table `growth`.

"Free growth. Each `growth` has `growth_bus`, `p0`, `q0`, `rho`, `allowance` and `cap`."
function solve_free_demand(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_free_demand; kwargs...)
end

function build_free_demand(pm::PM.AbstractPowerModel)
    variable_growth_free(pm)

    for k in PM.ids(pm, first_nw(pm), :growth)
        constraint_power_factor_floor(pm, k)
    end

    build_networks(pm, objective_max_demand)
end

"""
Growth by factors. Each `growth` has `growth_bus`, `dp`, `dq` and the id of its `factor`. Each
`factor` has `min`, `max` and `weight`.
"""
function solve_factor_demand(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_factor_demand; kwargs...)
end

function build_factor_demand(pm::PM.AbstractPowerModel)
    variable_growth_factor(pm)

    build_networks(pm, objective_max_factors)
end
