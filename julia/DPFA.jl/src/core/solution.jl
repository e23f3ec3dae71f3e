"One network's part of a solution, as a solution processor is given it."
nw_solution(solution, nw) = solution["it"][PM.pm_it_name]["nw"][string(nw)]

"With duals asked for, each reported variable `x` gains `x_reduced_cost`: the price of its bound."
function sol_reduced_costs!(pm, solution)
    reports_duals(pm) || return
    for nw in PM.nw_ids(pm), (table, items) in PM.sol(pm, nw), (i, item) in items
        target = nw_solution(solution, nw)[string(table)][string(i)]
        for (name, x) in item
            if x isa JuMP.VariableRef
                target["$(name)_reduced_cost"] = JuMP.reduced_cost(x)
            end
        end
    end
end

"""
The duals of the angle and thermal limits in PowerModels' own ACOPF, which keeps no reference to
them. They are its only ranges and its only quadratic inequalities, and JuMP lists constraints in
the order in which `build_opf` made them.
"""
function sol_branch_duals!(pm, solution)
    reports_duals(pm) || return
    nw = PM.nw_id_default
    angles = JuMP.all_constraints(pm.model, JuMP.AffExpr, JuMP.MOI.Interval{Float64})
    ratings = JuMP.all_constraints(pm.model, JuMP.QuadExpr, JuMP.MOI.LessThan{Float64})
    for l in PM.ids(pm, nw, :branch)
        target = nw_solution(solution, nw)["branch"][string(l)]
        if buspair(pm, nw, l)["branch"] == l
            target["mu_angle"] = JuMP.dual(popfirst!(angles))
        end
        if haskey(PM.ref(pm, nw, :branch, l), "rate_a")
            target["mu_sm_fr"] = JuMP.dual(popfirst!(ratings))
            target["mu_sm_to"] = JuMP.dual(popfirst!(ratings))
        end
    end
    isempty(angles) && isempty(ratings) || error("PowerModels' ACOPF has changed its constraints")
end

function add_statistics!(result, model)
    result["raw_status"] = JuMP.raw_status(model)
    result["variables"] = JuMP.num_variables(model)
    result["constraints"] = JuMP.num_constraints(model; count_variable_in_set_constraints = false)
    result["iterations"] = try
        JuMP.barrier_iterations(model)
    catch
        nothing  # Not every solver counts them.
    end
    return result
end
