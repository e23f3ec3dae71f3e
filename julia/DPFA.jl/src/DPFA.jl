"""
The maximum loading point of a power grid, as extensions of PowerModels.

Each loading model has a `solve_*` and a `build_*`, used like `solve_opf` and `build_opf`. The
model type is `ACPPowerModel`; `SOCWRPowerModel` and `SOCWRConicPowerModel` give an upper bound.
"""
module DPFA

import Clarabel
import Ipopt
import JSON
import JuMP
import PowerModels as PM

export solve_dpfa, solve_clf, solve_ilf, solve_dlr1, solve_dlr1_equal, solve_dlr2, solve_rates
export build_dpfa, build_clf, build_ilf, build_dlr1, build_dlr1_equal, build_dlr2, build_rates
export solve_free_demand, solve_factor_demand, solve_extended_opf
export build_free_demand, build_factor_demand, build_extended_opf

include("core/base.jl")
include("core/ref.jl")
include("core/variable.jl")
include("core/constraint.jl")
include("core/objective.jl")
include("core/solution.jl")

include("prob/network.jl")
include("prob/demand.jl")
include("prob/models.jl")
include("prob/opf.jl")

include("io/json.jl")

end
