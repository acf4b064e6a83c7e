from pathlib import Path

from epistrata.config.disease import PRESETS

ROOT = Path(__file__).parents[2]


def test_the_first_config_and_the_docs_say_which_virus_the_covid_preset_is():
    days, share = (PRESETS["covid-19"][key] for key in ("generation_days", "reported_share"))
    config = (ROOT / "src/epistrata/example/config.yaml").read_text("utf-8")
    assert f"the virus of 2020: a generation time of {days} days, and {share:.0%} of infections" in config
    assert f"| `covid-19`, the virus of 2020 | {days} |" in (ROOT / "docs/diseases.md").read_text("utf-8")
