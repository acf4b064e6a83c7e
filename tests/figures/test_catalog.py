import subprocess
import sys
from datetime import date

from epistrata.figures.catalog import figures

END = date(2024, 3, 24)
PAPER_IDS = [
    *(f"fig{number}{panel}" for number in "123" for panel in "abc"),
    *("fig4", "fig5", "fig6a", "fig6b", "fig6c", "figA1"),
    *(f"figS{number}" for number in (*range(1, 12), 14)),
]


def test_the_papers_27_figures_come_first_and_once_each(config_with):
    found = figures(config_with(), END)
    assert [figure.id for figure in found[:27]] == PAPER_IDS
    assert not {figure.id for figure in found[27:]} & {*PAPER_IDS, "figS12", "figS13"}
    assert len({figure.stem for figure in found}) == len(found)


def test_a_users_scenario_gets_the_same_figures_as_one_of_the_papers(config_with):
    found = figures(config_with(["behaviour_no_boost", "schools"]), END)
    own, papers = (
        sorted((figure.title.replace(name, ""), figure.inputs) for figure in found if figure.scenario == name)
        for name in ("schools", "behaviour_no_boost")
    )
    assert len(own) == 4
    assert own == papers


def test_dropped_scenarios_have_no_figures(config_with):
    found = figures(config_with(["behaviour"]), END)
    assert {figure.scenario for figure in found} == {None, "behaviour"}
    assert not {"fig5", "fig6a", "fig6b", "figS7"} & {figure.id for figure in found}


def test_names_that_differ_in_case_alone_get_different_files(config_with):
    stems = [figure.stem.lower() for figure in figures(config_with(["schools", "Schools"]), END)]
    assert len(set(stems)) == len(stems)


def test_without_daily_cases_only_model_e_is_needed(config_with):
    found = figures(config_with(), END, daily=False, truth=True)
    fits = {name for figure in found for name in figure.inputs if name.startswith("fits/")}
    assert fits == {"fits/E/2024-03-24/posterior.nc"}


def test_a_figure_waits_only_for_the_fits_that_it_uses(config_with):
    found = figures(config_with(), END, [date(2024, 3, 10), END])
    fits = {figure.id: [name[5:17] for name in figure.inputs if name.startswith("fits/")] for figure in found}
    assert fits["fig1a"] == []
    assert fits["fig2a"] == ["A/2024-03-24", "D/2024-03-24"]
    assert fits["fig3c"] == ["D/2024-03-24"]
    assert fits["fig4"] == ["D/2024-03-10", "D/2024-03-24"]


def test_each_sweep_has_a_figure_and_several_are_compared(config_with):
    def stems(*scenarios):
        return [figure.stem for figure in figures(config_with(scenarios), END) if "figG" in figure.id]

    assert stems("mixing") == []
    assert stems("mixing", "depletion") == ["figG1_depletion_sweep"]
    assert stems("behaviour", "depletion")[1:] == ["figG1_behaviour_sweep", "figG2_sweeps_compared"]


def test_recovery_is_drawn_only_where_the_truth_is_known(config_with):
    with_truth, without = (set(figures(config_with(), END, truth=truth)) for truth in (True, False))
    assert [figure.id for figure in with_truth - without] == ["figR1"]


def test_the_catalog_loads_without_matplotlib():
    code = "import sys, epistrata.figures.catalog; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
