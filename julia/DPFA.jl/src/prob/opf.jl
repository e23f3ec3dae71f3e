"PowerModels' own `solve_ac_opf`, unchanged. Only the result is extended, as by `solve_model`."
function solve_powermodels_opf(file, optimizer; jump_model = JuMP.Model(), kwargs...)
    processors = Any[sol_reduced_costs!, sol_branch_duals!]
    result = PM.solve_ac_opf(file, optimizer;
        jump_model = jump_model, solution_processors = processors, kwargs...)
    return add_statistics!(result, jump_model)
end

"Least cost on the loading models' network, which has devices and limits that `solve_opf` lacks."
function solve_extended_opf(file, model_type, optimizer; kwargs...)
    return solve_model(file, model_type, optimizer, build_extended_opf; kwargs...)
end

function build_extended_opf(pm::PM.AbstractPowerModel)
    build_networks(pm, objective_min_cost)
end
