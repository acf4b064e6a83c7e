import itertools
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from PIL import Image

from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.files import write_table
from epistrata.figures import captions
from epistrata.figures import draw as drawing
from epistrata.figures.style import house_style
from epistrata.summarise.observed import observed_summaries

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

AWKWARD = ("_under", r"$\frac$<b", "NA")
SOME = ("depletion", "mixing", "behaviour")
# One id for each way of drawing.
KINDS = (
    "1a 1b 1c 2a 2b 2c 3a 3c 4 5 6a A1 S1 S2 S3 S5 E3 E4 W3 W4 W6 G1_depletion G1_behaviour G2 R1 R2 B1 B2"
)


@pytest.fixture(scope="module")
def results(made_up, tmp_path_factory):
    return made_up(tmp_path_factory.mktemp("results"), ages=AWKWARD)


@pytest.fixture(autouse=True)
def _styled():
    with house_style():
        yield


def sheet(results, prefix):
    return next(iter(drawing.sheets([results.stem(prefix)], results.folder, results.config, results.end)))


def written(page):
    """Each text that is in fact drawn, with its box in pixels."""
    found, original = [], Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            found.append((text.get_text(), text.get_window_extent(renderer), text.get_rotation()))
        original(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        page.draw_without_rendering()
    return found


def check_layout(results, prefix):
    """Assert that no text is clipped or overlaps another, and return all of it."""
    page = sheet(results, prefix).page
    texts = written(page)
    for text, box, _ in texts:
        assert page.bbox.contains(*box.min) and page.bbox.contains(*box.max), f"{prefix}: {text!r} is clipped"
    upright = [(text, box.padded(-1.5)) for text, box, rotation in texts if rotation % 90 == 0]
    for (text, box), (other, other_box) in itertools.combinations(upright, 2):
        assert not box.overlaps(other_box), f"{prefix}: {text!r} overlaps {other!r}"
    return " ".join(text for text, _, _ in texts).replace("\n", " ")


def test_every_caption_has_a_plot():
    assert set(captions.CAPTIONS) == {*drawing._PLOTS, "figH9"}  # The overview draws that one.


@pytest.mark.parametrize("kind", KINDS.split())
def test_each_figure_is_legible_and_labelled(results, kind):
    text = check_layout(results, f"fig{kind}")
    assert "Simulated data" in text
    assert "decile" not in text
    assert "NOT CONVERGED" not in text
    if kind in ("1a", "2c", "3c", "4", "S1", "S5", "E4", "R1", "B1"):
        assert all(label in text for label in AWKWARD)


@pytest.mark.parametrize(
    ("ages", "groups", "kinds"),
    [(1, 5, "1a 3a R2 G1_depletion G1_behaviour"), (8, 1, "2c 3c 4 5 W5"), (20, 40, "3c 6b 3a S1 S14")],
    ids=["1x5", "8x1", "20x40"],
)
def test_odd_grids_with_one_window_and_no_later_cases(made_up, tmp_path, ages, groups, kinds):
    labels = tuple(f"{5 * age}-{5 * age + 4}" for age in range(ages))
    odd = made_up(tmp_path, labels, groups, SOME, windows=1, later_cases=False, label="reconstructed")
    for kind in kinds.split():
        text = check_layout(odd, f"fig{kind}")
        assert "Reconstructed data" in text
        assert "decile" not in text
        assert ("no daily cases after training" in text) == (kind in ("3c", "6b"))
        assert ("No cases to score against" in text) == kind.startswith("G1")
        assert ("one deprivation group" in text) == (kind in ("4", "W5"))


def test_heat_maps_put_each_value_in_its_stratum(results):
    table = pd.read_csv(results.folder / "tables/reproduction_number.csv")
    ax = sheet(results, "fig3a").page.axes[0]
    np.testing.assert_allclose(ax.collections[0].get_array(), table["median"].to_numpy().reshape(3, 3))
    assert tuple(label.get_text() for label in ax.get_yticklabels()) == AWKWARD
    assert ax.collections[0].norm(1) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("prefix", "file", "scenario", "column", "days"),
    [
        ("fig3c", "forecast", "unperturbed", "median", 56),
        ("fig6a", "forecast", "depletion", "median_smoothed", 28),
        ("figS10", "forecast", "behaviour_no_boost", "median", 56),
        ("figW3_mixing", "forecast_E", "mixing", "median_smoothed", 56),
    ],
)
def test_forecasts_draw_their_own_model_and_scenario(results, prefix, file, scenario, column, days):
    table = pd.read_csv(results.folder / f"summaries/{file}.csv", dtype={"group": str})
    rows = table[(table["scenario"] == scenario) & (table["by"] == "deprivation") & (table["group"] == "1")]
    np.testing.assert_allclose(sheet(results, prefix).page.axes[1].lines[0].get_ydata(), rows[column][:days])


def test_smoothed_scenarios_show_each_deprivation_group_against_the_overall_rate(results):
    table = pd.read_csv(results.folder / "summaries/forecast.csv", dtype={"group": str})
    rates = table[table["scenario"] == "mixing"].set_index("group")["median_smoothed"]
    line = sheet(results, "fig6b").page.axes[2].lines[2]
    np.testing.assert_allclose(line.get_ydata(), rates["3"].to_numpy() / rates["all"].to_numpy())


def test_a_scenarios_name_stays_text_and_out_of_the_path(made_up, tmp_path):
    name = r"../_cut $5 \ <b> {x}$"
    own = made_up(tmp_path, scenarios=(name,))
    assert name in check_layout(own, "figW1")
    assert all(re.fullmatch(r"[\w-]+", figure.stem) for figure in own.figures)


def test_a_swept_scenario_says_which_setting_is_drawn(results):
    assert "At depletion.multiple = 5.0." in sheet(results, "figS6").notes


def test_weekly_totals_with_a_gap_are_drawn_from_the_real_summaries(made_up, tmp_path):
    weekly = made_up(tmp_path, scenarios=())
    span = np.tile([0] * 6 + [7], 10)
    span[48] = 0
    cases = np.einsum("t,kj->tkj", span, np.arange(9).reshape(3, 3))
    dates, ones = pd.date_range(end=weekly.end, periods=70), np.ones((3, 3))
    data = Dataset(dates, weekly.ages, cases, span, np.full((3, 3), 10_000), ones, ones)
    for name, table in observed_summaries(data, weekly.end, 6).items():
        write_table(table, tmp_path / f"summaries/{name}.csv")
    assert "Feb 2024 max 80" in check_layout(weekly, "figS1")
    assert "280" in check_layout(weekly, "fig2c")  # 8 a day, in the five weeks with a report
    assert np.isnan(sheet(weekly, "fig1b").page.axes[0].lines[0].get_ydata()).sum() == 7


def test_marks_follow_the_fits_that_a_figure_uses(made_up, tmp_path):
    marked = made_up(tmp_path, scenarios=())
    marked.write_fit("A", marked.end, converged=False)
    marked.write_fit("D", marked.ends[0], converged=False)
    marked.write_fit("D", marked.end, at_bound=["rho[65+]"])
    scores = pd.read_csv(tmp_path / "tables/backtest.csv")
    scores.assign(converged=scores.index != len(scores) - 1).to_csv(tmp_path / "tables/backtest.csv")

    assert "NOT CONVERGED: model A to 24 Mar 2024" in check_layout(marked, "fig2a")
    assert "NOT CONVERGED: model E to 24 Mar 2024" in check_layout(marked, "figB1")
    rolling = check_layout(marked, "fig4")
    assert "NOT CONVERGED: model D to 25 Feb 2024" in rolling
    assert "ρ at a bound of its prior" in rolling
    traces = check_layout(marked, "figS5")
    assert "NOT CONVERGED" not in traces
    assert traces.count("(at a bound)") == 1
    assert "ρ, 65+ (at a bound)" in traces
    assert "At a bound of model D's prior: ρ for 65+" in traces


def test_files_are_the_same_from_another_process_with_other_settings(results, tmp_path):
    stem = results.stem("fig2b")
    drawing.draw([results.stem("fig1c"), stem], results.folder, results.config, results.end)
    png, pdf = (results.folder / f"figures/{stem}.{kind}" for kind in ("png", "pdf"))
    before = png.read_bytes(), pdf.read_bytes()
    png.unlink()
    pdf.unlink()
    (tmp_path / "matplotlibrc").write_text("font.size: 20\nsavefig.bbox: tight\ntext.usetex: True\n")
    code = (
        "import sys, datetime; from epistrata.config.root import Config;"
        "from epistrata.figures.draw import draw;"
        "draw([sys.argv[1]], sys.argv[2], Config.model_validate_json(sys.argv[3]),"
        " datetime.date.fromisoformat(sys.argv[4])); sys.exit('tensorflow' in sys.modules)"
    )
    arguments = [stem, results.folder, results.config.model_dump_json(exclude_unset=True), str(results.end)]
    settings = {"MATPLOTLIBRC": str(tmp_path), "PYTHONHASHSEED": "7", "SOURCE_DATE_EPOCH": "1"}
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, env=os.environ | settings)
    assert (png.read_bytes(), pdf.read_bytes()) == before
    assert b"/Type3" not in before[1]
    with Image.open(png) as image:
        assert image.width == 1420


def test_an_unknown_figure_or_a_missing_input_is_named(made_up, config_with, tmp_path):
    partial = made_up(tmp_path, scenarios=())
    with pytest.raises(InputError, match="no figure fig6b_mixing"):
        drawing.draw(["fig6b_mixing"], tmp_path, partial.config, partial.end)
    with pytest.raises(InputError, match="no rows for the scenario mixing"):
        drawing.draw(["fig6b_mixing"], tmp_path, config_with(["mixing"]), partial.end)
    (tmp_path / "summaries/chi.csv").unlink()
    with pytest.raises(InputError, match=r"chi\.csv: is missing"):
        drawing.draw(["fig2b_chi"], tmp_path, partial.config, partial.end)
    assert not (tmp_path / "figures").exists()
