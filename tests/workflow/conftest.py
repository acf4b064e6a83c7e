"""One small analysis, run once through the command, in a folder whose name has a space."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
AWKWARD = "<b>50% & $x_1$, 'q'; `y`"
SMALL = {
    "sampler": {"warmup": 100, "max_rhat": 1.05, "min_ess": 100},
    "forecast": {"weeks": 2, "draws": 100},
    "rolling": {"first": "2024-03-10", "last": "2024-03-24"},
    "backtest": {"first": "2024-03-10", "horizon_weeks": 2},
    "compare_with_paper": True,
}
SCENARIOS = {
    **dict.fromkeys(["mixing_assortative", "mixing_disassortative", "behaviour", "behaviour_no_boost"]),
    "depletion": {"depletion": {"multiple": [0, 5, 500]}},
    "jabs": {"immunisation": {"age_groups": ["65+"], "share": 1}},
    AWKWARD: {"behaviour": {"factor": 1}},
}


def epistrata(*arguments, cwd, fails=False, one_core=True, **environment):
    """The command's output, once it has succeeded or, if it `fails`, failed without a traceback.

    Most runs get one core, since other tests use the rest and a second worker would import everything again.
    """
    command = [sys.executable, "-m", "epistrata", *map(str, arguments)]
    if one_core and arguments[0] == "run":
        command.insert(5, "--cores=1")
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)
    output = done.stdout + done.stderr
    assert (done.returncode != 0) == fails, output[-4000:]
    assert "Traceback" not in output
    return output


def write_analysis(folder):
    """The config of the page on scenarios, made quicker, with a sweep and an awkward name."""
    shutil.copytree(ROOT / "src/epistrata/example", folder)
    page = (ROOT / "docs/scenarios.md").read_text("utf-8")
    settings = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1]) | SMALL
    settings["scenarios"] |= SCENARIOS
    (folder / "config.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    return folder


@pytest.fixture(scope="session", name="epistrata")
def command():
    return epistrata


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture
def unrun(tmp_path):
    return write_analysis(tmp_path / "my town")


@pytest.fixture(scope="session")
def analysis(tmp_path_factory):
    folder = write_analysis(tmp_path_factory.mktemp("my town") / "schools")
    epistrata("run", "config.yaml", "backtest", cwd=folder)
    epistrata("run", "config.yaml", cwd=folder, one_core=False)
    return folder


@pytest.fixture(scope="session")
def results(analysis):
    return analysis / "results/schools"


# Opens a page in frames of both widths, and prints what is wrong with it.
INSPECTOR = """<pre></pre><script>
for (const width of [390, 1300]) {
  const frame = Object.assign(document.createElement("iframe"), {width, src: "PAGE"});
  frame.onload = () => {
    const page = frame.contentDocument, root = page.documentElement;
    for (const details of page.querySelectorAll("details")) details.open = true;
    document.querySelector("pre").append(JSON.stringify({
      overflow: root.scrollWidth - root.clientWidth,
      unloaded: [...page.images].filter(image => !image.naturalWidth).length,
      links: [...page.links].map(link => link.getAttribute("href"))
        .filter(href => href[0] != "#" || !page.getElementById(href.slice(1))),
    }) + "\\n");
  };
  document.body.append(frame);
}
</script>"""


@pytest.fixture
def browse(tmp_path):
    """Check in a browser that a page has no overflow, broken image or broken link."""
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")

    def check(page):
        (tmp_path / "inspector.html").write_text(INSPECTOR.replace("PAGE", page.as_uri()))
        options = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files"]
        options += [
            "--disable-background-networking",
            f"--user-data-dir={tmp_path / 'browser'}",
            "--dump-dom",
        ]
        done = subprocess.run(
            [browser, *options, (tmp_path / "inspector.html").as_uri()],
            capture_output=True,
            text=True,
            timeout=300,
        )
        findings = [
            json.loads(line) for line in re.search("<pre>(.*?)</pre>", done.stdout, re.DOTALL)[1].splitlines()
        ]
        assert [(found["overflow"], found["unloaded"]) for found in findings] == [(0, 0), (0, 0)]
        assert all((page.parent / link).is_file() for link in findings[0]["links"])

    return check
