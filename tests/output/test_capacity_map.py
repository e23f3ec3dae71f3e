"""The capacity map in a real browser, and as GeoJSON."""

import functools
import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from chromium import Browser
from networks import changed, congested
from visual_support import HOSTILE, QUIET

import pydpfa
from pydpfa import plots
from pydpfa._cli import main

CANVAS, PANEL = (f"document.querySelector('#map {part}')" for part in ("canvas", "aside"))


@functools.cache
def located():
    """On a lattice, with buses 13 and 14 in one substation."""
    net = changed(congested(), "buses", 4, name=HOSTILE)
    place = np.minimum(np.arange(14), 12)
    net = net.replace(buses=net.buses.assign(x=10 + 0.1 * (place % 4), y=50 + 0.1 * (place // 4)))
    return pydpfa.capacity(net, size_mw=30, emergency_voltages=(0.9, 1.1), **QUIET)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium")
    if not program or os.name != "posix":
        pytest.skip("chromium is not on PATH, or this system has no POSIX pipes")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    size = {"width": 1100, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.call("Emulation.setDeviceMetricsOverride", **size)
    yield browser
    browser.close()


def show(browser, result, folder):
    result.save(path := folder / "map.html")
    browser.open(path)
    return path


def find(browser, text):
    browser.value("document.querySelector('#map input').value = ''")
    browser.click("document.querySelector('#map input')")
    browser.call("Input.insertText", text=text)
    browser.click("document.querySelector('#map form button')")
    return heading(browser)


def heading(browser):
    return browser.value(f"{PANEL}.querySelector('h3')?.textContent")


def centre(browser):
    browser.value(f"{CANVAS}.scrollIntoView({{block: 'center'}})")
    box = browser.value(f"{CANVAS}.getBoundingClientRect().toJSON()")
    return complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def mouse(browser, kind, at, **more):
    browser.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=at.real, y=at.imag, **more)


def drag(browser, start, end):
    for kind, at in (("Pressed", start), ("Moved", end), ("Released", end)):
        mouse(browser, kind, at, button="left", clickCount=1)
    return heading(browser)


def colour_at_centre(browser):
    pixel = f"{CANVAS}.getContext('2d').getImageData({CANVAS}.width / 2, {CANVAS}.height / 2, 1, 1)"
    drawn = f"new Promise(done => requestAnimationFrame(() => done([...{pixel}.data])))"
    answer = browser.call(
        "Runtime.evaluate", expression=drawn, awaitPromise=True, returnByValue=True
    )
    return "rgb({}, {}, {})".format(*answer["result"]["value"])


def test_a_search_shows_a_bus_in_its_colour_with_its_limits(browser, tmp_path):
    path = show(browser, result := located(), tmp_path)
    # Most buses take nothing, so the map has opened on another figure.
    chooser = "document.querySelector('#map select')"
    assert (result.buses["capacity_mw"] == 0).mean() > 0.5
    assert browser.value(f"{chooser}.value") == "Ignoring existing violations"
    browser.value(f"{chooser}.selectedIndex = 0, {chooser}.dispatchEvent(new Event('change'))")
    best = result.buses["capacity_mw"][:12].idxmax()
    assert find(browser, str(best)).startswith(f"Bus {best}")
    text = browser.value(f"{PANEL}.textContent")
    assert f"{result.buses['capacity_mw'][best]:.1f}".removesuffix(".0") + " MW" in text
    assert all(limit in text for limit in result.limits.loc[best, "limit"])
    swatches = "[...document.querySelectorAll('#map .legend i:not(.line, .radial)')]"
    assert colour_at_centre(browser) == browser.value(f"{swatches}.at(-1).style.background")

    assert HOSTILE in find(browser, "变电站")
    find(browser, "nowhere")
    assert browser.value("document.querySelector('#map output').value") == "no such bus"
    assert browser.value("window.ran") is None
    asked = [event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")]
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]
    assert browser.reported("Runtime.exceptionThrown") == []
    assert [e for e in browser.reported("Log.entryAdded") if e["entry"]["level"] == "error"] == []


def test_clicks_follow_panning_and_zooming(browser, tmp_path):
    show(browser, located(), tmp_path)
    find(browser, "6")
    # Bus 10 is one row of the lattice to the north. The four rows fill the canvas but its margins.
    here, north = centre(browser), -1j * (browser.value(f"{CANVAS}.height") - 48) / 3
    assert drag(browser, here + north, here + north).startswith("Bus 10")
    assert drag(browser, here, here + 70).startswith("Bus 10")
    assert drag(browser, here + 70, here + 70).startswith("Bus 6")
    mouse(browser, "Wheel", here + 70, deltaX=0, deltaY=400 * np.log(2))
    colour_at_centre(browser)
    halfway = here + 70 + north / 2
    assert drag(browser, halfway, halfway).startswith("Bus 10")


def test_buses_on_one_spot_can_each_be_clicked(browser, tmp_path):
    show(browser, located(), tmp_path)
    for bus, other in ((14, 13), (13, 14)):
        find(browser, str(bus))
        browser.value(f"{PANEL}.replaceChildren()")
        assert drag(browser, centre(browser), centre(browser)).startswith(f"Bus {bus}"), other


def test_ten_thousand_buses_make_a_small_page_that_works(browser, tmp_path):
    small, count = located(), 10_000
    numbers, place = pd.Index(np.arange(count) + 1, name="bus"), np.arange(count)
    net = pydpfa.Network(
        pd.DataFrame(
            {"x": place % 100, "y": place // 100, "vmin_pu": 0.9, "vmax_pu": 1.1}, numbers
        ),
        branches={"from_bus": numbers[:-1], "to_bus": numbers[1:], "r_pu": 0.0, "x_pu": 0.1},
    )
    ranks = pd.MultiIndex.from_product([numbers, [1, 2, 3]], names=["bus", "rank"])
    large = replace(
        small,
        network=net,
        buses=small.buses.iloc[place % 3].set_axis(numbers),
        limits=small.limits.iloc[np.arange(3 * count) % 9].set_axis(ranks),
    )
    assert show(browser, large, tmp_path).stat().st_size < 10e6
    assert browser.value("document.querySelectorAll('tbody tr').length") < 1.5 * count
    assert find(browser, "9876").startswith("Bus 9876")
    assert browser.reported("Runtime.exceptionThrown") == []


def test_geojson_has_each_bus_with_its_figures(tmp_path):
    result = located()
    net = changed(result.network, "buses", 2, x=np.nan)
    replace(result, network=net).save(path := tmp_path / "map.geojson")
    features = {f["id"]: f for f in json.loads(path.read_text(encoding="utf-8"))["features"]}
    assert list(features) == list(result.buses.index)
    assert features[2]["geometry"] is None
    assert features[6]["geometry"] == {"type": "Point", "coordinates": [10.1, 50.1]}
    properties = features[6]["properties"]
    assert properties["capacity_mw"] == result.buses["capacity_mw"][6]
    assert [row["limit"] for row in properties["limits"]] == list(result.limits.loc[6, "limit"])


def test_geojson_needs_degrees_and_says_so_before_solving(tmp_path, capsys):
    assert main(["capacity", "ieee14", "--out", str(tmp_path / "map.geojson")]) == 2
    printed = capsys.readouterr()
    assert "has no coordinates" in printed.err and not printed.out
    in_metres = changed(located().network, "buses", 3, x=5e5)
    with pytest.raises(pydpfa.InputError, match="bus 3 are no longitude"):
        replace(located(), network=in_metres).save(tmp_path / "map.geojson")


def test_the_plot_has_a_bar_for_each_bus():
    from matplotlib.figure import Figure

    ax = plots.capacity(result := located(), top=5, ax=Figure().add_subplot())
    widths = [bar.get_width() for bar in ax.containers[-1]]
    assert widths == pytest.approx(list(result.buses["capacity_mw"].nlargest(5)))
    assert "capacity" in plots.network_map(result, ax=Figure().add_subplot()).get_title()
