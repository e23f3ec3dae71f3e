# The expected loads are the 14-bus figures of Pourakbari-Kasmaei, Contreras and Mantovani (2017).

import Clarabel
import DPFA
import Ipopt
import JSON
import JuMP
import PowerModels as PM
import Test: @test, @testset

PM.silence()

const IPOPT = JuMP.optimizer_with_attributes(Ipopt.Optimizer, "print_level" => 0, "sb" => "yes")
const CLARABEL = JuMP.optimizer_with_attributes(Clarabel.Optimizer, "verbose" => false)
const DUALS = Dict{String,Any}("output" => Dict{String,Any}("duals" => true))

read_case(name) = PM.parse_file(joinpath(pkgdir(PM), "test", "data", "matpower", name))

function branch_between(data, f_bus, t_bus)
    return only(b for b in values(data["branch"]) if (b["f_bus"], b["t_bus"]) == (f_bus, t_bus))
end

"The paper's case C1. C2 limits three active flows, and C3 also opens line 1-2."
function paper_case(number)
    data = read_case("case14.m")
    for (f_bus, t_bus, charging) in ((2, 4, 0.0374), (2, 5, 0.034), (3, 4, 0.0346), (4, 5, 0.0128))
        branch = branch_between(data, f_bus, t_bus)
        branch["b_fr"] = branch["b_to"] = charging / 2
    end
    if number >= 2
        for (f_bus, t_bus, rating) in ((1, 2, 1.1), (1, 5, 0.5), (7, 9, 0.3))
            branch_between(data, f_bus, t_bus)["p_rating_a"] = rating
        end
    end
    if number == 3
        branch_between(data, 1, 2)["br_status"] = 0
    end
    return data
end

total_mw(solution) = solution["baseMVA"] * sum(bus["pd"] for bus in values(solution["bus"]))

function maximum_mw(solve, data; setting = Dict{String,Any}())
    result = solve(data, PM.ACPPowerModel, IPOPT; setting = setting)
    @test result["termination_status"] == JuMP.LOCALLY_SOLVED
    @test result["iterations"] > 0
    return total_mw(result["solution"])
end

@testset "DPFA" begin
    @testset "the paper's case C$number" for (number, clf, dlr1, ilf, dpfa_90, dpfa_95) in (
        (1, 425.77, 401.86, 509.52, 735.37, 734.98),
        (2, 363.96, 349.20, 401.43, 523.19, 519.56),
        (3, 362.76, 348.08, 379.95, 484.22, 483.11),
    )
        data, stricter = paper_case(number), Dict("power_factor" => 0.95)
        @test maximum_mw(DPFA.solve_clf, data) ≈ clf atol = 0.02
        @test maximum_mw(DPFA.solve_rates, data) ≈ clf atol = 0.02
        @test maximum_mw(DPFA.solve_dlr1, data) ≈ dlr1 atol = 0.02
        @test maximum_mw(DPFA.solve_ilf, data) ≈ ilf atol = 0.02
        @test maximum_mw(DPFA.solve_dpfa, data) ≈ dpfa_90 atol = 0.02
        @test maximum_mw(DPFA.solve_dpfa, data; setting = stricter) ≈ dpfa_95 atol = 0.02
    end

    @testset "dlr2 and dlr1_equal grow along their directions" begin
        for (solve, ratio) in ((DPFA.solve_dlr2, 0.9), (DPFA.solve_dlr1_equal, 1.0))
            growth = values(solve(paper_case(1), PM.ACPPowerModel, IPOPT)["solution"]["growth"])
            @test sum(item["growth_p"] for item in growth) > 0.1
            @test all(abs(item["growth_q"] - ratio * item["growth_p"]) < 1e-9 for item in growth)
        end
    end

    @testset "a bus's own keys choose and cap its growth" begin
        data = paper_case(1)
        for bus in values(data["bus"])
            bus["grows"] = bus["index"] == 2
        end
        data["bus"]["2"]["cap"] = 0.25
        @test maximum_mw(DPFA.solve_dpfa, data) ≈ 259 + 25 atol = 1e-3
    end

    @testset "a price is the slope of the objective" begin
        data = paper_case(2)
        before = DPFA.solve_dpfa(data, PM.ACPPowerModel, IPOPT; setting = DUALS)
        line = branch_between(data, 1, 5)
        line["p_rating_a"] += 1e-3
        after = DPFA.solve_dpfa(data, PM.ACPPowerModel, IPOPT)
        slope = (after["objective"] - before["objective"]) / 1e-3
        dual = before["solution"]["branch"][string(line["index"])]["mu_p_in_fr"]
        @test slope > 1
        @test -dual ≈ slope atol = 1e-2
    end

    @testset "several networks share one growth" begin
        data = PM.replicate(paper_case(2), 2)
        branch_between(data["nw"]["2"], 1, 2)["br_status"] = 0
        result = DPFA.solve_clf(data, PM.ACPPowerModel, IPOPT; multinetwork = true)
        @test total_mw(result["solution"]["nw"]["1"]) ≈ 362.76 atol = 0.02
    end

    @testset "the relaxation bounds the load" begin
        result = DPFA.solve_dpfa(paper_case(1), PM.SOCWRConicPowerModel, CLARABEL)
        @test result["termination_status"] in (JuMP.OPTIMAL, JuMP.ALMOST_OPTIMAL)
        # No bound can pass the generators' capacity.
        @test 735.36 < total_mw(result["solution"]) < 772.4
    end

    @testset "the extended ACOPF is PowerModels' on $name" for name in (
        "case5.m", "case5_dc.m", "case5_pwlc.m", "case30.m",
    )
        data = read_case(name)
        own = DPFA.solve_powermodels_opf(data, IPOPT; setting = DUALS)
        extended = DPFA.solve_extended_opf(data, PM.ACPPowerModel, IPOPT; setting = DUALS)
        @test extended["objective"] ≈ own["objective"] rtol = 1e-6
    end

    @testset "both ACOPFs price a rating alike" begin
        data = read_case("case5.m")
        own = DPFA.solve_powermodels_opf(data, IPOPT; setting = DUALS)["solution"]["branch"]
        extended = DPFA.solve_extended_opf(data, PM.ACPPowerModel, IPOPT; setting = DUALS)
        for (l, branch) in extended["solution"]["branch"], key in ("mu_sm_fr", "mu_sm_to")
            @test own[l][key] ≈ branch[key] atol = 0.1 rtol = 1e-2
        end
    end

    @testset "adjustable taps and shifts give PowerModels' published cost" begin
        result = DPFA.solve_extended_opf(read_case("case3_oltc_pst.m"), PM.ACPPowerModel, IPOPT)
        @test result["objective"] ≈ 5738.6 atol = 1
    end

    @testset "the warm-up runs" begin
        @test DPFA.warm_up() === nothing
    end

    @testset "a request in JSON" begin
        data = paper_case(1)
        request = Dict("problem" => "powermodels_opf", "relaxed" => false, "setting" => DUALS,
            "data" => data, "options" => Dict("print_level" => 0, "sb" => "yes"))
        result = JSON.parse(DPFA.solve_json(JSON.json(request)); allownan = true)
        @test result["termination_status"] == "LOCALLY_SOLVED"
        @test result["objective"] ≈ PM.solve_ac_opf(data, IPOPT)["objective"] rtol = 1e-6
    end
end
