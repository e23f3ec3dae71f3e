"""What the plots draw, read back from their Axes."""

import io
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from networks import changed, congested, side_by_side, two_bus
from scipy.spatial import KDTree
from visual_support import QUIET, hostile, outcome, overloaded, polish

import pydpfa
from pydpfa import plots
from pydpfa.plots._layout import ends, positions

pytestmark = pytest.mark.filterwarnings("error", "ignore:Glyph")

DRAWS = {
    "loads": "solve",
    "voltages": "solve",
    "power_factors": "solve",
    "network_map": "solve",
    "models": "compare",
    "headroom": "headroom",
    "outages": "contingency",
    "nose_curves": "curve",
    "floor_curve": "floor-curve",
    "distribution": "uncertainty",
}


@pytest.fixture
def ax():
    return Figure((8, 5.6), layout="constrained").add_subplot()


@pytest.fixture
def pyplot():
    matplotlib.use("agg")
    import matplotlib.pyplot as pyplot

    pyplot.close("all")
    yield pyplot
    pyplot.close("all")


def drawn(ax, label):
    handles, labels = ax.get_legend_handles_labels()
    return handles[labels.index(label)]


def widths(bars):
    return [bar.get_width() for bar in bars]


def row_names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(("plot", "study"), DRAWS.items())
def test_a_plot_opens_one_figure_and_draws_names_as_text(pyplot, plot, study):
    before = dict(matplotlib.rcParams)
    ax = getattr(plots, plot)(outcome(study, hostile))
    assert [pyplot.figure(number) for number in pyplot.get_fignums()] == [ax.figure]
    assert ax.get_title().startswith("_$\\x{$ <img")
    ax.figure.savefig(io.BytesIO(), dpi=30)  # As a formula, the name would raise here.
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(("plot", "study"), DRAWS.items())
def test_no_solution_and_wrong_types_are_refused_without_a_figure(pyplot, plot, study):
    with pytest.raises(pydpfa.NoSolutionError, match="no solution to plot"):
        getattr(plots, plot)(outcome(study, overloaded))
    with pytest.raises(pydpfa.InputError, match="not str"):
        getattr(plots, plot)("ieee14")
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("plot", "wrong", "message"),
    [
        ("loads", {"top": 0}, "top is 0"),
        ("power_factors", {"buses": 99}, "no bus 99"),
        ("nose_curves", {"buses": []}, "buses is empty"),
        ("network_map", {"color": "heat"}, "choose from pd_mw"),
    ],
)
def test_wrong_arguments_are_named(plot, wrong, message):
    with pytest.raises(pydpfa.InputError, match=message):
        getattr(plots, plot)(outcome(DRAWS[plot]), **wrong)


def test_a_missing_matplotlib_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(pydpfa.SetupError, match="matplotlib"):
        plots.loads(outcome("solve"))


def test_loads_are_those_of_the_papers_table_1(ax):
    assert plots.loads(pydpfa.solve("ieee14"), top=2, ax=ax) is ax
    assert row_names(ax) == ["bus 5", "bus 4"]
    assert widths(drawn(ax, "base case")) == pytest.approx([7.6, 47.8])
    ends = [bar.get_x() + bar.get_width() for bar in drawn(ax, "growth")]
    assert ends == pytest.approx([312.01, 211.79], abs=0.02)
    assert "2 buses that grow most, of 11" in ax.get_xlabel()


def test_models_are_those_of_the_papers_table_4(ax):
    results = {"clf": pydpfa.solve("ieee14", "clf"), "lost": outcome("solve", overloaded)}
    plots.models(results | {"dpfa": pydpfa.solve("ieee14")}, ax=ax)
    assert widths(drawn(ax, "margin")) == pytest.approx([425.77 - 259, 735.37 - 259], abs=0.02)
    assert texts(ax) == ["425.8", "no solution (infeasible)", "735.4"]


def test_power_factors_by_group_with_each_floor(ax):
    models = {"clf": "clf", "_0.95": pydpfa.DPFA(0.95), "own": pydpfa.DPFA({10: 0.92})}
    results = {("C1", label): pydpfa.solve("ieee14", model) for label, model in models.items()}
    plots.power_factors(results | {("C9", "clf"): outcome("solve", overloaded)}, 10, ax=ax)
    today = 9 / np.hypot(9, 5.8)
    found = np.array([line.get_ydata() for line in ax.lines[:3]])
    assert found[:, 0] == pytest.approx([today, 0.95, 0.92], abs=1e-5)
    assert np.isnan(found[:, 1]).all()
    assert texts(ax) == ["×"]
    levels = [lines.get_segments()[0][0, 1] for lines in ax.collections[1:]]
    assert levels == pytest.approx([today, 0.95, 0.92])
    assert "_0.95" in ax.get_legend().get_texts()[1].get_text()


def test_voltages_follow_bus_numbers_and_name_a_result_without_solution(ax):
    net = congested()
    backwards = pydpfa.solve(net.replace(buses=net.buses.iloc[::-1]))
    plots.voltages({"a": outcome("solve"), "c": outcome("opf", overloaded), "b": backwards}, ax=ax)
    assert drawn(ax, "b").get_ydata() == pytest.approx(drawn(ax, "a").get_ydata(), abs=0.02)
    assert drawn(ax, "a").get_ydata() == pytest.approx(outcome("solve").buses["vm_pu"].to_numpy())
    assert {segment[0, 1] for segment in ax.collections[0].get_segments()} == {0.94, 1.06}
    assert "c: no solution" in ax.get_legend_handles_labels()[1]


def test_iteration_times_are_in_milliseconds(ax):
    result = outcome("solve")
    plots.iteration_times({("14", "dpfa"): result}, ax=ax)
    assert drawn(ax, "dpfa").get_ydata() == pytest.approx(1e3 * result.seconds / result.iterations)
    with pytest.raises(pydpfa.InputError, match="system, model"):
        plots.iteration_times([result])


def test_headroom_from_either_end(ax):
    found = outcome("headroom").buses
    plots.headroom(outcome("headroom"), top=2, strongest=True, needed_mw=100, ax=ax)
    best = found.nlargest(2, "headroom_mw")
    assert row_names(ax) == [f"bus {bus}" for bus in best.index]
    assert widths(drawn(ax, "after the worst outage")) == pytest.approx(list(best["headroom_mw"]))
    assert widths(drawn(ax, "intact")) == pytest.approx(list(best["intact_mw"]))
    assert set(best["limit"]) <= set(texts(ax))


def test_infeasible_outages_lead_but_leave_room(ax):
    study = pydpfa.contingency(congested().with_voltage_limits(1.01), "clf", **QUIET)
    lost = (study.outages["status"] == "infeasible").sum()
    assert lost > 1
    plots.outages(study, top=4, ax=ax)
    assert texts(ax).count("× infeasible") == 1
    assert widths(ax.containers[0]) == pytest.approx([0, *study.outages["drop_mw"].nlargest(3)])
    assert f"{lost} in all without a result" in ax.get_xlabel()


def test_the_nose_is_that_of_the_closed_form(ax):
    plots.nose_curves(pydpfa.curve(two_bus(x=0.1), progress=False), ax=ax)
    assert drawn(ax, "bus 2").get_xydata()[-1] == pytest.approx([500, 0.5**0.5], rel=1e-4)
    assert "500.0 MW" in texts(ax)


def test_a_floor_without_solution_is_marked(ax):
    plots.floor_curve(outcome("floor-curve"), ax=ax)
    assert np.isnan(drawn(ax, "maximum load").get_ydata()).tolist() == [False, False, True]
    assert ax.lines[1].get_xdata().tolist() == [0.99]


def test_infeasible_scenarios_lift_the_distribution(ax):
    sampling = pydpfa.Sampling(10, unavailability=0, load_sd=0.5)
    study = pydpfa.uncertainty(congested(), "clf", scenarios=sampling, **QUIET)
    lost = (study.scenarios["status"] == "infeasible").sum()
    plots.distribution(study, ax=ax)
    shares = drawn(ax, f"10 scenarios, {lost} infeasible").get_ydata()
    assert shares == pytest.approx(np.arange(10 * lost, 101, 10))


def test_the_map_uses_coordinates_and_marks_the_binding_branch(ax):
    net = pydpfa.read("ieee14").with_rating("1-5", 50)
    net = net.replace(buses=net.buses.assign(x=net.buses.index * 1.0, y=net.buses.index**2.0))
    plots.network_map(pydpfa.solve(changed(net, "buses", 10, x=np.nan)), ax=ax)
    assert drawn(ax, "branch binds").get_xydata()[:-1].tolist() == [[1, 1], [5, 25]]
    spots = {text.get_text(): text.get_position() for text in ax.texts}
    assert spots["10"] == pytest.approx(((9 + 11) / 2, (81 + 121) / 2), rel=1e-4)
    assert ax.get_xlabel() == ""


@pytest.mark.parametrize("net", [two_bus(), congested(), side_by_side(congested())], ids=repr)
def test_a_layout_keeps_buses_apart_and_ignores_outages(net):
    at, geographic = positions(net)
    spots = np.c_[at.real, at.imag]
    assert not geographic
    assert KDTree(spots).query(spots, 2)[0][:, 1].min() > 0.4
    assert positions(net.with_outage(1))[0] == pytest.approx(at)


def test_a_large_layout_keeps_neighbours_close():
    net = polish().network
    at = positions(net)[0]
    start, end = at[ends(net, "branches")]
    assert (
        abs(start - end).mean() < 0.15 * abs(at - np.random.default_rng(0).permutation(at)).mean()
    )


@pytest.mark.parametrize("plot", ["loads", "voltages", "power_factors"])
def test_labels_do_not_collide_at_2383_buses(ax, plot):
    getattr(plots, plot)(polish(), ax=ax).figure.draw_without_rendering()
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
