import base64
import io
from dataclasses import replace

import matplotlib.style
import numpy as np
import pytest
from lxml import etree, html
from matplotlib.figure import Figure

import gasopt
from gasopt._plotting.plots import Plots


def curve(axes, name=None):
    return next(line for line in axes.lines if name in (None, line.get_label()))


@pytest.mark.parametrize(
    ("status", "verdict", "opening"),
    [
        ("ok", "reached", "Reached:"),
        ("not reached", "not reached", "Not reached:"),
        ("tolerance not met", "reached", "Reached (tolerance not met):"),
        ("unfinished", "reached", "Unfinished, reached so far:"),
        ("failed", "undecided", "Undecided (failed):"),
        ("unphysical", None, "Unphysical:"),
        ("ok", None, "Done:"),
    ],
)
def test_the_words_open_with_the_verdict(optimized, status, verdict, opening):
    assert str(replace(optimized, status=status, verdict=verdict)).startswith(opening)


def test_a_simulation_that_breaks_a_bound_says_so_first(three_compressors):
    text, pressure = str(three_compressors), three_compressors.pressure_bar
    assert text.startswith("Done, with broken bounds: three-compressors")
    assert f"{pressure.max().max():.2f} bar ({pressure.max().idxmax()}," in text


def test_ids_are_text_in_a_notebook(simulated, odd):
    page = html.fromstring(simulated._repr_html_())
    assert odd["name"] in page.text_content() and odd["inner"] in page.text_content()
    assert not page.xpath("//title | //b[not(@style)]")


def test_a_pressure_is_drawn_against_its_bound(three_compressors):
    (axes,) = three_compressors.plot.pressures("T2").axes
    pressure = three_compressors.pressure_bar["T2"]
    np.testing.assert_array_equal(curve(axes).get_data(), [pressure.index / 3600, pressure])
    assert np.interp([0, 1.5, 12], *curve(axes, "bound").get_data()).tolist() == [79, 81, 83]
    assert axes.get_ylim()[1] > 83


def test_broken_bounds_come_first(three_compressors):
    titles = [axes.get_title("left") for axes in three_compressors.plot.pressures().axes]
    assert titles[:2] == ["T2", "T3"]


def test_an_exit_shows_its_withdrawal_and_an_arc_its_flow(three_compressors):
    exit_, arc = three_compressors.plot.flows(["T2", "Cv"]).axes
    assert curve(exit_).get_ydata()[[0, -1]] == pytest.approx([40, 60])
    assert curve(exit_, "target").get_ydata()[[0, -1]] == pytest.approx([40, 60])
    assert curve(arc).get_ydata()[0] == pytest.approx(60)


def test_a_station_is_drawn_in_its_field(three_compressors):
    (axes,) = three_compressors.plot.stations("Cs1").axes
    assert {(0.2, 8.0), (2.8, 36.0)} <= set(map(tuple, axes.patches[0].get_xy()))
    assert set(curve(axes).get_ydata().round(6)) == {23.0}


def test_the_map_spans_the_pressures_of_its_time(three_compressors):
    _, colour_bar = three_compressors.plot.map(time="0 h").axes
    first = three_compressors.pressure_bar.iloc[0]
    assert colour_bar.get_ylim() == pytest.approx((first.min(), first.max()))


def test_power_is_stacked_to_the_total(three_compressors):
    (axes,) = three_compressors.plot.power().axes
    total = three_compressors.stations.groupby("time_s").power_MW.sum()
    np.testing.assert_allclose(curve(axes, "total").get_ydata(), total)
    assert len(axes.collections) == 3


def test_along_a_pipe_the_squared_pressure_falls_evenly_in_either_direction():
    pipe = {"kind": "pipe", "length": "50 km", "diameter": "0.5 m", "roughness": "0.05 mm"}
    network = gasopt.build_network(
        {"S": {"kind": "entry"}, "a": {}, "T": {"kind": "exit"}},
        {"along": {**pipe, "from": "S", "to": "a"}, "against": {**pipe, "from": "T", "to": "a"}},
    )
    nodes = {"S": {"pressure": "70 bar"}, "T": {"withdrawal": "70 m3/s"}}
    case = gasopt.build_case(network, horizon="1 h", nodes=nodes, gas={"z": 0.9})
    result = gasopt.simulate(case, progress=False)
    km, bar = curve(result.plot.route().axes[0]).get_data()
    end = result.pressure_bar["T"].iloc[0]
    assert len(km) > 10 and end < 55
    np.testing.assert_allclose(bar, np.sqrt(70**2 - (70**2 - end**2) * km / 100), atol=0.03)
    back = curve(result.plot.route(["T", "S"], "1 h").axes[0]).get_ydata()
    np.testing.assert_allclose(back, bar[::-1], atol=1e-6)


@pytest.mark.parametrize(
    "name", ["__call__", *(n for n in vars(Plots) if n[0] != "_" and n != "plans")]
)
def test_every_plot_draws_into_the_users_axes(optimized, name):
    figure = Figure()
    other, axes = figure.subplots(2)
    assert getattr(optimized.plot, name)(ax=axes) is figure
    assert axes.has_data() and not other.has_data()


def test_several_curves_share_one_axes_or_have_one_each(three_compressors):
    one, *each = Figure().subplots(3)
    three_compressors.plot.pressures(["T1", "T2"], ax=one)
    three_compressors.plot.pressures(["T1", "T2"], ax=each)
    assert [text.get_text().strip() for text in one.get_legend().get_texts()] == ["T1", "T2"]
    assert one.get_ylim() == (each[0].get_ylim()[0], each[1].get_ylim()[1])
    assert [axes.get_title() for axes in each] == ["T1", "T2"]
    with pytest.raises(gasopt.InputError, match="2 axes for 3"):
        three_compressors.plot.pressures(["T1", "T2", "T3"], ax=each)


def test_the_users_style_holds_and_stays(three_compressors):
    with matplotlib.style.context(["dark_background", {"font.size": 14, "lines.linewidth": 4}]):
        before = dict(matplotlib.rcParams)
        (axes,) = three_compressors.plot.flows("T2").axes
        first = matplotlib.rcParams["axes.prop_cycle"].by_key()["color"][0]
        assert dict(matplotlib.rcParams) == before
    assert (curve(axes).get_color(), curve(axes).get_linewidth()) == (first, 4)
    assert curve(axes, "target").get_color() == "white" and axes.xaxis.label.get_size() == 14


def test_mistakes_are_named(three_compressors, stopped):
    plot = three_compressors.plot
    with pytest.raises(gasopt.InputError, match="Did you mean 'Cs1'"):
        plot.stations("cs1")
    for options in ({"color": "red"}, {"time": "13 h"}, {"time": "noon"}):
        with pytest.raises(gasopt.InputError):
            plot.map(**options)
    with pytest.raises(gasopt.InputError, match="Did you mean 'T2'"):
        plot.route(["S1", "t2"])
    with pytest.raises(gasopt.GasoptError, match="no pressures"):
        stopped.plot.pressures()


@pytest.mark.filterwarnings("error")
def test_the_overview_draws_odd_ids_without_coordinates(optimized):
    figure = optimized.plot()
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(io.BytesIO(), format="pdf")


@pytest.mark.filterwarnings("error")
def test_the_report_is_one_page_in_which_ids_are_text(optimized, odd, tmp_path):
    loaded = gasopt.load_result(optimized.save(tmp_path))
    page = html.parse(loaded.report(tmp_path / "report.html")).getroot()
    assert page.body.text_content().strip().startswith(f"Reached: {odd['name']}")
    assert odd["station"] in page.body.text_content()
    assert not page.xpath("//script | //link | //b | //*[@href] | //*[@onerror]")
    sources = [source.split(";base64,") for source in page.xpath("//@src")]
    assert len(sources) > 9 and {kind for kind, _ in sources} == {"data:image/svg+xml"}
    drawn = {t for _, d in sources for t in etree.fromstring(base64.b64decode(d)).itertext()}
    assert {odd[kind] for kind in ("entry", "exit", "pipe", "station")} <= drawn


def test_an_incomplete_run_has_a_report_beside_a_complete_one(emptied, stopped, tmp_path):
    path = tmp_path / "report.html"
    assert "<title>Failed:" in emptied.report(path).read_text(encoding="utf-8")
    complete = replace(stopped, status="not reached", verdict="not reached")
    assert complete.report(path) == path
    assert stopped.report(path) == tmp_path / "report-unfinished.html"
    assert "<title>Not reached:" in path.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_a_single_node_has_a_report(tmp_path):
    network = gasopt.build_network({"S": {"kind": "entry"}})
    case = gasopt.build_case(network, horizon="1 h", nodes={"S": {"pressure": "50 bar"}})
    result = gasopt.simulate(case, progress=False)
    assert "50.00 bar" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert gasopt.load_result(result.save(tmp_path)).state().node_pressure == {"S": 50.0}
