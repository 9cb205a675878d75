"""Each job of the live page, in a real browser, by the values that it shows."""

import json
import math
import re
import shutil
import time
from pathlib import Path
from urllib.request import urlretrieve

import matplotlib
import numpy as np
import pytest
from PIL import Image

import fe_rd as rd
from tests.live.pages import NUMBER, eventually, forwarded, in_browser

pytestmark = in_browser
FIELD = "#field .js-plotly-plot"
# Nothing moves in space, so u = (its start)·exp(-kt) everywhere, and v stays.
DECAY = rd.Model({"u": "-k*u", "v": "0"}, {"k": 0.01})
STARTS = {"u": "2 + x + 2*y", "v": "5 - x"}


def near(value):
    """The page shows five digits."""
    return pytest.approx(value, rel=1e-3, abs=1e-3)


def test_pointing_zooming_painting_and_taking_away_on_a_flat_domain(explore):
    page = explore(DECAY, rd.Domain.rectangle([2, 1], h=0.1, degree=2), end=100, initial=STARTS)
    eventually(lambda: page.time > 1)
    page.pause()
    left = math.exp(-0.01 * page.time)
    assert page.range == near((2 * left, 6 * left))
    for place in [(0.3, 0.45), (0.7, 0.55)]:
        at = page.point(*place)
        assert at["u"] == near((2 + at["x"] + 2 * at["y"]) * left)

    # The colour under the pointer is the one that the colour bar gives its value.
    low, high = page.figure(FIELD, "[it.data[0].marker.cmin, it.data[0].marker.cmax]")
    page.screenshot(path="page.png")
    colour = Image.open("page.png").getpixel(tuple(map(int, page.spot(0.7, 0.55))))[:3]
    viridis = matplotlib.colormaps["viridis"]((at["u"] - low) / (high - low))
    assert np.divide(colour, 255) == pytest.approx(viridis[:3], abs=0.035)

    width = page.point(0.6, 0.5)["x"] - page.point(0.4, 0.5)["x"]
    page.press("#field", "+")
    eventually(lambda: page.point(0.6, 0.5)["x"] - page.point(0.4, 0.5)["x"] == pytest.approx(width / 2, rel=0.03))
    page.mouse.wheel(0, -300)
    eventually(lambda: page.point(0.6, 0.5)["x"] - page.point(0.4, 0.5)["x"] < 0.48 * width)
    at = page.point(0.55, 0.4)
    assert at["u"] == near((2 + at["x"] + 2 * at["y"]) * left)
    page.press("#field", "0")

    page.get_by_label("Species").select_option("v")
    page.shows("range", "v from 3 to 5")
    page.get_by_label("Paint", exact=True).check()
    page.get_by_label("Amount").fill("10")
    page.get_by_label("Brush").fill("0.1")
    at = page.point(0.45, 0.5)
    page.mouse.down()
    page.mouse.up()
    eventually(lambda: page.range[1] > 5)
    assert page.reading["v"] == pytest.approx(15 - at["x"], abs=10 * (0.05 / 0.2) ** 2 / 2)  # between nodes 0.05 apart

    shutil.unpack_archive(page.save("State"))
    state = rd.load("case")
    assert state.times[-1] == near(page.time)
    assert state.weights @ state["v"][-1] == pytest.approx(8 + 10 * np.pi * 0.2**2, rel=1e-3)
    again = rd.simulate(DECAY, rd.Domain.rectangle([2, 1], h=0.1, degree=2), end=1, start_from=state, frames=1)
    assert again["v"][-1] == pytest.approx(state["v"][-1])

    picture = np.asarray(Image.open(page.save("Picture")).convert("RGB")).astype(int)
    is_dark_blue = (picture[..., 2] > picture[..., 1] + 25) & (picture[..., 1] < 90)
    assert picture.shape[1] > 1000
    assert is_dark_blue.mean() > 0.15

    page.enter("#parameters-k", 0.5)
    page.shows("equilibrium", ".")
    eventually(lambda: page.get_by_label("Slider of k").input_value() == "0.5")
    case = rd.Case.read(page.save("Case file"))
    assert case.model.parameters == {"k": 0.5}
    assert (case.tables["initial"], case.tables["time"]["end"]) == (STARTS, 100)

    # The new rate holds from the time of the change.
    changed = page.time
    page.get_by_label("Species").select_option("u")
    page.click("#play")
    eventually(lambda: page.time > changed + 1)
    page.pause()
    assert page.range[1] == pytest.approx(6 * left * math.exp(-0.5 * (page.time - changed)), rel=0.02, abs=1e-4)

    page.anew(lambda: page.click("#restart"))
    assert (page.time, page.range) == (0, (2, 6))


def test_the_theory_follows_the_sliders_and_the_map_moves_them(explore):
    page = explore(rd.Case.read("brusselator", {"domain.size": 16}))
    # u = A and v = B/A. Turing's line is B = (1 + A/3)², and Hopf's is B = 1 + A².
    page.shows("verdict", "^turing$")
    page.shows("equilibrium", "u = 3, v = 1.417")
    k, growth = page.figure("#dispersion", "[it.data[1].x, it.data[1].y]")
    exact = [np.linalg.eigvals([[3.25 - each**2, 9], [-4.25, -9 - 9 * each**2]]).real.max() for each in k]
    assert growth == pytest.approx(exact, abs=1e-6)
    page.get_by_label("Speed").fill("4")
    wavelength = page.shows("patterns", f"u: (?:spots|stripes)[^:]*wavelength ({NUMBER})")[1]
    assert float(wavelength) == pytest.approx(float(page.shows("meaning", f"wavelength ({NUMBER})\\.")[1]), rel=0.2)
    page.shows("mesh", "is resolved")

    slider = page.get_by_label("Slider of B")
    for _ in range(10):
        slider.press("ArrowLeft")
    assert page.input_value("#parameters-B") == "3.825"
    page.shows("verdict", "^stable$")
    eventually(lambda: page.range == near((3, 3)))

    page.get_by_label("Speed").fill("0")
    page.shows("legend", "^hopfstableturingturing-hopf$")
    page.mouse.move(*page.spot(1.5 / 6, 1 - 6 / 8.5, "#map .nsewdrag"), steps=3)
    page.wait_for_timeout(300)
    page.mouse.down()
    page.mouse.up()
    page.shows("verdict", "^turing-hopf$")
    a, b = (float(page.input_value(f"#parameters-{name}")) for name in "AB")
    assert (a, b) == pytest.approx((1.5, 6), abs=0.15)
    assert float(slider.input_value()) == pytest.approx(b, abs=0.03)
    eventually(lambda: page.figure("#map", "[it.data.at(-1).x[0], it.data.at(-1).y[0]]") == [a, b])
    assert page.figure("#map", "[it.data[2].x[0], it.data[2].y[0]]") == near([0.75, 1.5625])
    page.click("#play")
    page.select_option("#map-y", "D")
    eventually(lambda: page.figure("#map", "it.layout.yaxis.title.text") == "D")

    # Every control has a label and is reached by Tab, and nothing sticks out, on a laptop and on a tablet.
    for each in page.locator("summary").all():
        each.click()
    controls = page.locator(":is(button, input, select, textarea, summary, [tabindex]):visible")
    is_labelled = "it.labels?.length || it.ariaLabel || it.matches('button, summary')"
    unusable = f"all => all.filter(it => it.tabIndex < 0 || !({is_labelled})).map(it => it.outerHTML)"
    assert controls.evaluate_all(unusable) == []
    assert controls.count() > 35
    for width, height in [(1366, 768), (1024, 768), (768, 1024)]:
        page.set_viewport_size({"width": width, "height": height})
        eventually(lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"))
        sticks_out = """all => all.filter(it => {
            const [own, part] = [it, it.closest("section, header")].map(each => each.getBoundingClientRect());
            return own.left < part.left || own.right > part.right;
        }).map(it => it.outerHTML)"""
        assert controls.evaluate_all(sticks_out) == []
        assert min(page.locator("#field").bounding_box()[side] for side in ("width", "height")) > 350


def test_a_mistake_is_marked_while_the_last_good_model_runs_on(explore):
    page = explore("fisher")
    typeset = page.locator(".typeset")
    eventually(lambda: typeset.text_content() == "∂tu=D∇2u+ru(1−u)")
    assert page.locator("#gallery option").all_text_contents() == list(rd.Case.catalogue())

    page.enter("#equations-u", "D*laplace(u) + r*u*(1 - u/cap)")
    page.shows("mistake-equations-u", 'unknown name "cap"')
    assert page.text_content("#mistake-equations-u mark") == "cap"
    then = page.time
    eventually(lambda: page.time > then + 0.5)
    assert "cap" not in typeset.text_content()

    page.anew(page.get_by_role("button", name="Add the parameter cap").click)
    assert page.text("mistake-equations-u") == ""
    eventually(lambda: typeset.locator("mfrac").all_text_contents() == ["ucap"])
    page.enter("#parameters-cap", "sqrt(9)")
    page.shows("equilibrium", "u = 3,")
    page.get_by_label("Speed").fill("5")
    eventually(lambda: page.range == near((3, 3)))
    page.get_by_label("Speed").fill("0")

    page.get_by_label("Remove cap").click()
    page.shows("mistake-equations-u", "cap cannot be removed")
    page.enter("#parameters-D", -1)
    page.shows("mistake-parameters-D", "ill-posed")
    markup = "<img src=x onerror=document.title=1>"
    page.get_by_text("Add a parameter or a species").click()
    page.fill("#new-name", markup)
    page.click("#add-parameter")
    page.shows("parameters", re.escape(f'"{markup}" is not a name'))
    assert (page.locator("img").count(), page.title()) == (0, "fisher · fe_rd")

    page.anew(lambda: page.click("#reset"))
    assert [page.input_value(f"#parameters-{name}") for name in "Dr"] == ["1", "1"]
    page.anew(lambda: page.select_option("#gallery", "aly-2009"))
    assert page.locator("#parameters label").all_text_contents() == list(rd.Model.named("aly-2009").parameters)
    page.shows("equilibrium", "N = 3, P = 1")


def test_a_blow_up_is_reported_and_a_slider_mends_it(explore):
    model = rd.Model({"u": "laplace(u) + a*u^2", "v": "laplace(v)"}, {"a": 1})
    page = explore(model, rd.Domain.interval(1), end=5, initial={"u": 1, "v": "cos(pi*x)"})
    page.shows("failure", "u")
    eventually(lambda: page.time == pytest.approx(1, abs=0.01))
    page.click("#play")
    page.anew(lambda: page.enter("#parameters-a", -1))
    assert page.text("failure") == ""
    page.get_by_label("Speed").fill("-3")
    page.click("#play")
    eventually(lambda: page.time > 0.01)
    page.pause()
    at = page.point(0.3, 0.5)
    assert at["u"] == near(1 / (1 + page.time))
    assert at["v"] == pytest.approx(math.cos(math.pi * at["x"]) * math.exp(-(math.pi**2) * page.time), abs=3e-3)
    assert page.figure(FIELD, "it.data.map(curve => [curve.name, curve.y[0]])")[0] == ["u", near(at["u"])]


def test_shapes_and_dropped_files_are_domains(explore):
    starts = {"u": "2 + x + 2*y", "v": "5 - x"}
    page = explore(DECAY, rd.Domain.disc(1, h=0.3), initial=starts)
    page.pause()

    page.anew(lambda: page.select_option("#shape", "sphere"))
    assert page.range == pytest.approx((2 - 0.6 * 5**0.5, 2 + 0.6 * 5**0.5), abs=0.01)
    at = page.point(0.45, 0.5)
    assert (at["u"], math.hypot(at["x"], at["y"], at["z"])) == pytest.approx((2 + at["x"] + 2 * at["y"], 0.6), abs=2e-3)
    eye = page.figure(FIELD, "it.layout.scene.camera.eye")
    page.get_by_label("Amount").fill("100")
    page.mouse.down()
    page.mouse.move(*page.spot(0.7, 0.5), steps=4)
    page.press("#field", "Enter")
    eventually(lambda: page.range[1] > 100)
    page.mouse.up()
    eventually(lambda: page.figure(FIELD, "Math.max(...it.data[0].intensity)") > 100)  # a frame that came in the turn
    # Plotly's camera coasts until the next frame, so the angle depends on the machine. The orbit does not.
    eventually(lambda: page.figure(FIELD, "it.layout.scene.camera.eye") != pytest.approx(eye))
    turned = page.figure(FIELD, "it.layout.scene.camera.eye")
    assert (math.hypot(turned["x"], turned["y"]), turned["z"]) == near((math.hypot(eye["x"], eye["y"]), eye["z"]))

    page.anew(lambda: page.select_option("#shape", "box"))
    page.get_by_label("Slice across").select_option("y")
    page.get_by_label("Position").fill("0.25")
    page.shows("level", "y = 0.15")
    eventually(lambda: page.range == near((2.3, 2.9)))
    at = page.point(0.4, 0.5)
    assert (set(at), at["u"]) == ({"u", "x", "z"}, near(2.3 + at["x"]))

    page.enter("#sizes [name=h]", 0.001)
    page.shows("domain-mistake", "the most here is 300,000")

    outline = {"type": "Polygon", "coordinates": [[[1000, 0], [1400, 0], [1000, 300], [1000, 0]]]}
    dropped = page.evaluate_handle(
        "text => { const it = new DataTransfer(); it.items.add(new File([text], 'my lake.geojson')); return it; }",
        json.dumps(outline),
    )
    page.anew(lambda: page.dispatch_event("#field", "drop", {"dataTransfer": dropped}))
    assert page.range == (1002, 1602)
    page.mouse.move(*page.spot(0.8, 0.25))  # beyond the shore
    page.shows("reading", "^$")
    assert 'file = "my lake.geojson"' in Path(page.save("Case file")).read_text()

    Path("damaged.msh").write_text("<b>no mesh</b>")
    page.set_input_files("#file", "damaged.msh")
    page.shows("domain-mistake", "^damaged.msh")
    assert page.range == (1002, 1602)


def test_through_a_forwarded_port_an_unresolved_mesh_gets_a_warning_and_a_finer_one(visit):
    case = rd.Case.read("fisher", {"domain.h": 2, "domain.degree": 1, "domain.mesh_tolerance": 0.02})
    with rd.explore(case) as explorer, forwarded(explorer.address) as address:
        page = visit(address)
        page.shows("mesh", "51 nodes is unresolved")
        page.shows("warnings", "too coarse near x = ")
        page.anew(page.get_by_role("button", name="Restart on a finer mesh, with h = 1").click)
        page.shows("mesh", "101 nodes")
        assert page.input_value("#sizes [name=h]") == "1"
        page.close()


@pytest.mark.usefixtures("without_pictures")
def test_a_result_has_a_time_slider_and_can_be_run_on(explore):
    result = rd.simulate(DECAY, rd.Domain.disc(1, h=0.4), end=100, initial=STARTS, frames=10, out="decay")
    page = explore("decay")
    page.shows("time", "^100$")
    page.get_by_label("Time").fill("3")
    page.shows("time", "^30$")
    assert page.range == near((result["u"][3].min(), result["u"][3].max()))
    at = page.point(0.5, 0.4)
    assert at["u"] == pytest.approx((2 + at["x"] + 2 * at["y"]) * math.exp(-0.3), rel=3e-3)
    page.get_by_label("Speed").fill("3")
    page.click("#play")
    page.shows("time", "^100$")
    page.shows("play", "Play")

    page.anew(lambda: page.click("#run-on"))
    eventually(lambda: 0 < page.time != 100)
    page.pause()
    assert page.range[1] == pytest.approx(result["u"][-1].max() * math.exp(-0.01 * page.time), rel=0.01)


def saved_time(explorer, after=0):
    """Ask for the run's time without opening a page."""
    time.sleep(after)
    urlretrieve(explorer.address.replace("?token=", "") + "/state.zip", "state.zip")
    shutil.unpack_archive("state.zip")
    return rd.load("case").times[-1]


def test_a_notebook_shows_the_page_which_pauses_when_closed_and_is_found_again(visit):
    with rd.explore(DECAY, rd.Domain.interval(1), end=15, initial={"u": 1, "v": 0}) as explorer:
        Path("notebook.html").write_text(explorer._repr_html_())
        page = visit(explorer.address)
        eventually(lambda: page.time > 0.5)
        page.enter("#parameters-k", 0.015)
        eventually(lambda: page.get_by_label("Slider of k").input_value() == "0.015")
        left = page.time
        page.goto("about:blank")
        eventually(lambda: saved_time(explorer) == saved_time(explorer, after=1))
        stopped = saved_time(explorer)
        assert stopped >= left - 1e-3

        notebook = page.context.new_page()
        notebook.goto(Path("notebook.html").absolute().as_uri())
        inner = notebook.frame_locator("iframe")
        assert eventually(lambda: float(inner.locator("#time").text_content())) >= stopped - 1e-3
        assert inner.locator("#parameters-k").input_value() == "0.015"
        eventually(lambda: float(inner.locator("#time").text_content()) > stopped + 0.5)
    eventually(lambda: "No connection" in inner.locator("#status").text_content())


def test_a_constraint_is_shown_and_a_kernels_width_is_mapped(explore):
    equations = {"u": "D*laplace(u) + u*(1 - c)"}
    model = rd.Model(equations, {"D": 0.002, "R": 0.5}, constraints={"c": "average(u, tophat(R)) - c"})
    page = explore(model, rd.Domain.interval(8, periodic=True), end=100)
    page.shows("constraints", "c follows from 0 = average")
    eventually(lambda: page.time > 1)
    eventually(lambda: page.figure("#map", "it.data?.[0].y[0]") == pytest.approx(0.02))
