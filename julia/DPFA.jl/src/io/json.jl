# The way in from Python: text in and text out, so that no object crosses between the languages.

const SOLVE_FUNCTIONS = Dict{String,Any}(
    "free_demand" => solve_free_demand,
    "factor_demand" => solve_factor_demand,
    "extended_opf" => solve_extended_opf,
)

"""
Solve a request with the keys `problem`, `relaxed`, `data`, `setting` and `options` (the solver's),
and return PowerModels' result. The data are per unit, and are used without any correction.
"""
function solve_json(text::AbstractString)
    PM.silence()
    request = typed(JSON.parse(text; dicttype = Dict{String,Any}))
    data, setting, relaxed = request["data"], request["setting"], request["relaxed"]
    solver = relaxed ? Clarabel.Optimizer : Ipopt.Optimizer
    optimizer = JuMP.optimizer_with_attributes(solver, request["options"]...)
    model = JuMP.Model()
    if request["problem"] == "powermodels_opf"
        result = solve_powermodels_opf(data, optimizer; setting = setting, jump_model = model)
    else
        solve = SOLVE_FUNCTIONS[request["problem"]]
        result = solve(data, relaxed ? PM.SOCWRConicPowerModel : PM.ACPPowerModel, optimizer;
            setting = setting, jump_model = model, multinetwork = get(data, "multinetwork", false))
    end
    if relaxed && JuMP.has_duals(model)
        result["dual_objective"] = JuMP.dual_objective_value(model)
    end
    return JSON.json(plain(result); allownan = true)
end

"JSON gives `Vector{Any}`, but PowerModels needs a piecewise cost as a vector of real numbers."
typed(value) = value
typed(value::AbstractVector) = all(x -> x isa Real, value) ? Float64[x for x in value] : value
typed(value::AbstractDict) = Dict{String,Any}(key => typed(item) for (key, item) in value)

"PowerModels leaves a nonlinear expression, such as a cubic cost, unevaluated. It becomes null."
plain(::Any) = nothing
plain(value::Union{Real,AbstractString}) = value
plain(value::Enum) = string(value)
plain(value::AbstractDict) = Dict{String,Any}(string(key) => plain(item) for (key, item) in value)

"Compile the usual paths on a small case, so that a time limit is not spent on compiling them."
function warm_up()
    PM.silence()
    data = PM.parse_file(joinpath(pkgdir(PM), "test", "data", "matpower", "case9.m"))
    optimizer = JuMP.optimizer_with_attributes(Ipopt.Optimizer, "print_level" => 0, "sb" => "yes")
    setting = Dict{String,Any}("output" => Dict{String,Any}("duals" => true))
    solve_dpfa(data, PM.ACPPowerModel, optimizer; setting = setting)
    solve_clf(data, PM.ACPPowerModel, optimizer; setting = setting)
    conic = JuMP.optimizer_with_attributes(Clarabel.Optimizer, "verbose" => false)
    solve_dpfa(data, PM.SOCWRConicPowerModel, conic)
    result = solve_powermodels_opf(data, optimizer; setting = setting)
    text = JSON.json(plain(result); allownan = true)
    typed(JSON.parse(text; dicttype = Dict{String,Any}, allownan = true))
    return nothing
end
