import json
import os
import signal
import subprocess
import sys
import time

import pytest

import pydpfa
from pydpfa._cli import main


@pytest.fixture
def run(capfd):
    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_solve_prints_the_promised_keys(run):
    code, out, _ = run("solve ieee14 --bound --json")
    answer = strict(out)
    assert code == 0
    assert (answer["format_version"], answer["status"], answer["engine"]) == (
        1,
        "optimal",
        "casadi",
    )
    assert [answer[k] for k in ("base_mw", "total_mw", "margin_mw")] == pytest.approx(
        [259, 735.37, 476.37], abs=0.01
    )
    assert {
        "seconds",
        "total_mvar",
        "max_violation_pu",
        "iterations",
        "limits",
        "upper_bound_mw",
    } <= set(answer)
    assert {"bus", "pd_mw", "qd_mvar", "vm_pu", "va_deg"} <= set(answer["buses"][0])
    assert {"bus", "pg_mw", "qg_mvar"} <= set(answer["generators"][0])


def test_opf(run):
    code, out, _ = run("opf case14 --json")
    assert (code, strict(out)["cost"]) == (0, pytest.approx(8081.5, abs=0.1))


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("solve ieee14 --power-factor 0.95", "734.98 MW"),
        ("solve ieee14 --model dlr1", "401.86 MW"),
        ("solve ieee14 --buses 4,5 --cap 10", "279.00 MW"),
        ("solve ieee14 --model clf --buses 14 --cap 1 --scale-load 0.5 --svc 9:-5:5", "130.50 MW"),
        ("solve ieee14 --outage 9-14,13-14 --generator-outage 5", "14.90 MW of load is cut off"),
        ("compare ieee14", "734.98"),
        ("compare ieee14 --buses 7", "clf: ieee14 has no bus that can grow"),
        ("solve case33bw --model clf", "base load of 3.715 MW"),
        ("solve case33bw --model clf", "the limiting element is vmin of bus 18"),
        ("solve ieee14 --outage 7-8", "Total generating capacity sets this margin"),
        ("paper --tables 6", "484.22 / 484.22"),
        ("doctor", "casadi engine: usable"),
    ],
)
def test_text(run, line, text):
    code, out, _ = run(line)
    assert code == 0
    assert text in out


def test_bus_settings_override_the_flags(run, tmp_path):
    (path := tmp_path / "buses.csv").write_text("bus,cap_mw\n4,7\n5,\n")
    answer = strict(run(f"solve ieee14 --buses 4,5 --cap 10 --bus-settings {path} --json")[1])
    assert answer["margin_mw"] == pytest.approx(17, abs=1e-3)


def test_a_repeated_list_option_loses_nothing(run):
    def answer(options):
        return strict(run(f"{options} --json")[1])

    twice = answer("solve ieee14 --generator-outage 2 --generator-outage 3 --buses 4 --buses 5")
    assert [unit["in_service"] for unit in twice["generators"]] == [True, False, False, True, True]
    assert [bus["bus"] for bus in twice["buses"] if bus["grows"]] == [4, 5]
    outages = answer("contingency ieee14 --branches 1-2 --branches 2-3")["outages"]
    assert {row["branch"] for row in outages} == {1, 3}


def test_an_input_is_never_overwritten(run, tmp_path):
    pydpfa.write(pydpfa.read("ieee14"), case := tmp_path / "grid.m")
    before = case.read_bytes()
    code, _, err = run(f"solve {case} --out {tmp_path}/./grid.m")
    assert (code, "is an input" in err, case.read_bytes()) == (2, True, before)


def test_ipopts_log_stays_out_of_the_json(run):
    _, out, err = run("solve ieee14 --json --solver-option print_level=5")
    assert strict(out)["status"] == "optimal"
    assert "Optimal Solution Found" in err


def test_freeing_a_held_voltage_is_noted(run):
    assert "also frees bus 1" in run("solve case33bw --voltage-limits 0.9:1.05")[2]


def test_no_solution_is_exit_1_with_no_total(run, tmp_path):
    code, out, err = run(f"solve case30 --json --out {tmp_path}/point.m --out {tmp_path}/why.json")
    answer = strict(out)
    assert (code, answer["status"], answer["total_mw"]) == (1, "infeasible", None)
    assert answer["diagnosis"]["cause"] == "floor"
    assert "point.m is not written" in err
    assert [path.name for path in tmp_path.iterdir()] == ["why.json"]
    assert pydpfa.load(tmp_path / "why.json").diagnosis.highest_floor < 0.9


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve {}/absent.m", "absent.m"),
        ("solve {}/cut.m", "cut.m"),
        ("solve {}/prose.m", "prose.m"),
        ("solve ieee14 --buses 4,99", "no bus 99"),
        ("solve ieee14 --buses four", "5,14"),
        ("solve ieee14 --power-factor 1.1", "(0, 1]"),
        ("solve ieee14 --power-factor 0", "(0, 1]"),
        ("solve ieee14 --model clf --exempt-existing", "does not apply"),
        ("solve ieee14 --taps 0.9", "0.9:1.1"),
        ("solve ieee14 --out {}/result.docx", "result.docx"),
        ("solve ieee14 --solver-option linear_solver=ma57", "linear solver"),
        ("solve pglib_opf_case3_lmbd", "no bus that can grow"),
        ("compare pglib_opf_case3_lmbd", "no bus that can grow"),
        ("compare ieee14 --out {}/point.m", "no single operating point"),
        ("solve ieee14 --cap 5 --cap 6", "given twice"),
        ("solve ieee14 --scale-load -1", "from 0 up"),
        ("solve ieee14 --voltage-limits 95:105", "per unit"),
        ("solve ieee14 --outage 9-14,13-14 --buses 14", "energised"),
        ("paper --tables 10", "1 to 9"),
    ],
)
def test_bad_input_is_exit_2(run, tmp_path, line, message):
    pydpfa.write(pydpfa.read("ieee14"), tmp_path / "whole.m")
    (tmp_path / "cut.m").write_text((tmp_path / "whole.m").read_text()[:900])
    (tmp_path / "prose.m").write_text("Dear colleague, the case follows next week.\n")
    code, out, err = run(line.format(tmp_path) + " --json")
    assert (code, out) == (2, "")
    assert message in err


def test_a_time_limit_ends_the_solve_and_the_next_one_works(run):
    code, out, _ = run("solve pglib_opf_case13659_pegase --exempt-existing --time-limit 0.5 --json")
    answer = strict(out)
    assert (code, answer["status"], answer["diagnosis"]["cause"]) == (1, "failed", "time limit")
    assert pydpfa.solve("ieee14", time_limit=60).total_mw == pytest.approx(735.37, abs=0.01)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    ("step", "options"),
    [
        ("solve", "pglib_opf_case9241_pegase --model clf"),
        ("solve", "pglib_opf_case9241_pegase --model clf --time-limit 600"),
        ("relax", "pglib_opf_case4619_goc --exempt-existing --bound"),
    ],
)
def test_ctrl_c_stops_a_solve_cleanly(step, options):
    announce = (
        "import signal, sys, pydpfa._cli as cli, pydpfa._engines.casadi as engine\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"step = engine.{step}\n"
        "say = lambda: print('solving', file=sys.__stdout__, flush=True)\n"
        f"engine.{step} = lambda *a: say() or step(*a)\n"
        "sys.exit(cli.main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", announce, "solve", *options.split()]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        assert child.stdout.readline() == "solving\n"
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        out, err = child.communicate(timeout=120)
    said = [line for line in err.splitlines() if "is compiling" not in line]
    assert (child.returncode, out, said) == (130, "", ["pydpfa: interrupted"])


@pytest.mark.parametrize("solver", ["grid", "ipopt"])
def test_the_result_says_which_solver_found_it(run, solver):
    answer = strict(run(f"solve ieee14 --solver {solver} --json")[1])
    assert (answer["solver"], answer["total_mw"]) == (solver, pytest.approx(735.37, abs=0.01))
    assert f"(casadi, {solver} solver, " in answer["summary"]
    assert set(pydpfa.compare("ieee14", ["clf"], solver=solver)["solver"]) == {solver}


def test_a_case_is_read_in_the_encoding_given(run, tmp_path):
    net = pydpfa.read("ieee14")
    pydpfa.write(net.replace(buses=net.buses.assign(name="Шина")), path := tmp_path / "grid.m")
    path.write_bytes(path.read_text(encoding="utf-8-sig").encode("cp1251"))
    assert strict(run(f"solve {path} --encoding cp1251 --json")[1])["buses"][0]["name"] == "Шина"
