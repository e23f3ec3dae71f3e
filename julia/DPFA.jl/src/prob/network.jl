"The variables and constraints of one network, serving whatever growth has been declared."
function build_network(pm; nw = PM.nw_id_default)
    variable_bus_voltage(pm; nw = nw)
    variable_gen_power(pm; nw = nw)
    PM.variable_branch_power(pm; nw = nw, bounded = false)
    variable_branch_transform(pm; nw = nw)
    variable_dcline_power(pm; nw = nw)
    variable_svc_power(pm; nw = nw)
    variable_relief(pm; nw = nw)

    expression_bus_demand(pm; nw = nw)

    constraint_model_voltage(pm; nw = nw)

    for i in PM.ids(pm, nw, :ref_buses)
        PM.constraint_theta_ref(pm, i; nw = nw)
    end

    for i in PM.ids(pm, nw, :bus)
        constraint_power_balance(pm, i; nw = nw)
    end

    for l in PM.ids(pm, nw, :branch)
        constraint_ohms(pm, l; nw = nw)
        constraint_angle_difference(pm, l; nw = nw)
        constraint_flow_limits(pm, l; nw = nw)
    end

    for l in PM.ids(pm, nw, :dcline)
        PM.constraint_dcline_power_losses(pm, l; nw = nw)
    end

    for k in keys(components(pm, nw, :svc))
        constraint_svc_power(pm, k; nw = nw)
    end

    for k in keys(components(pm, nw, :capability))
        constraint_gen_capability(pm, k; nw = nw)
    end
end

"Every network, each with its own dispatch, and the objective. Least relief replaces it if elastic."
function build_networks(pm, objective)
    for nw in PM.nw_ids(pm)
        build_network(pm; nw = nw)
    end
    is_elastic(pm) ? objective_min_relief(pm) : objective(pm)
end
