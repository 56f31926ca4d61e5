"""The manual against the product. Run as a module, this rewrites the reference from --help."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest

import blest
from blest.cli.group import blest as root_command
from blest.messages.warning_table import WARNINGS, Gravity
from tests.support import ENVIRONMENT, ROOT, SAMPLES

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", SAMPLES / "README.md", *sorted(DOCS.glob("*.md"))]


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def execute(tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    env = ENVIRONMENT | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def in_a_copy(*command):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert (done.returncode, "Error" in done.stderr) == (0, False), done.stderr
        return done.stdout

    return in_a_copy


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=name_of)
def test_shell_examples(page, execute):
    execute("bash", "-euo", "pipefail", "-c", "".join(blocks(page, "sh")))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=name_of)
def test_python_examples(page, execute):
    assert execute(sys.executable, "-c", "".join(blocks(page, "python")))


def test_the_readme_shows_real_output(execute):
    (block,) = blocks(ROOT / "README.md", "console")
    command, shown = block.removeprefix("$ ").split("\n", 1)
    rounding = re.compile(r"residual \S+")
    assert rounding.sub("", execute("bash", "-c", command)) == rounding.sub("", shown)


def test_the_recipes_for_ensembles_meet_their_exact_answers(tmp_path, monkeypatch):
    """Run every command of that page, in this process since there are many."""
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(DOCS / "recipe_samples.py"), run_name="__main__")
    energy, m = script["ENERGY"], script["MAGNETIZATION"]
    at_044 = -0.44 * energy
    # The log mass of each recipe's last point, where that is not the Ising model at β = 0.44.
    other_masses = {
        "fields.csv": -0.35 * (energy - 0.1 * m),
        "0.2:0.6:11": -0.6 * energy,
        "samples/powers.csv": np.add(*script["switch_model"]()),
        "sample_data/ising.parquet": at_044[m > 0],
        "samples/kelvin.csv": -0.01 * energy / (8.617333262e-5 * 260),
    }
    text = "".join(blocks(DOCS / "recipes-ensembles.md", "bash")).replace("\\\n", "")
    commands = [shlex.split(line)[1:] for line in text.splitlines() if line.startswith("blest")]
    assert len(commands) > 15
    for command in commands:
        if command[0] == "simulate":
            root_command(command, standalone_mode=False)
            continue
        root_command([*command, "-q", "-o", "result.json"], standalone_mode=False)
        record = json.loads(Path("result.json").read_text())
        assert record["trusted"], command
        point = record.get("points", [record])[-1]
        logp = next((other_masses[word] for word in command if word in other_masses), at_044)
        key, exact = "log_z", np.logaddexp.reduce(logp)
        if "--resampled" in command:
            key, exact = "log_z_difference", exact - np.logaddexp.reduce(-0.24 * energy)
        if "--by" in command:
            point = record["groups"][0]
            couplings = np.random.default_rng(0).standard_normal(32)
            exact = np.logaddexp.reduce(script["BONDS"] @ couplings)
        assert abs(point[key] - exact) < 3.5 * point[f"{key}_stderr"] < 0.1, command


def anchors(page):
    """Return the anchors that GitHub gives a page's headings."""
    prose = re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    broken = []
    for link in re.findall(r"\]\((?!https:)([^)]+)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_sample_data_meets_its_exact_answers():
    row = r"\| `(.*)` \|(?: ([\d.]+) \|)? `(\w+)` \| (\S+) \|"
    rows = re.findall(row, (SAMPLES / "README.md").read_text())
    assert {row[0] for row in rows} == {file.name for file in SAMPLES.iterdir()} - {"README.md"}
    for file, beta, quantity, exact in rows:
        if beta:
            (record,) = blest.scan(SAMPLES / file, at=[float(beta)], strict=True).to_dict()[
                "points"
            ]
        else:
            record = blest.estimate(SAMPLES / file, chain="chain" in file, strict=True).to_dict()
        found = record["estimates"].get(
            quantity, {"value": record["log_z"], "stderr": record["log_z_stderr"]}
        )
        assert abs(found["value"] - float(exact)) < 3 * found["stderr"]


def test_every_key_warning_and_public_name_is_documented():
    record = blest.estimate(SAMPLES / "ising_chain.csv.gz", chain=True).to_dict()
    parts = (record[key] for key in ("solver", "checks", "chain", "columns"))
    names = {*record, *record["estimates"]["energy"], *WARNINGS, *blest.__all__}
    words = set(re.findall(r"`(?:blest\.)?([\w-]+)", "".join(page.read_text() for page in PAGES)))
    assert names.union(*parts) - words == set()


def test_the_manual_gives_each_warning_its_gravity():
    _, grave, harmless = re.split(
        r"^These .*trusted:$", (DOCS / "output.md").read_text(), flags=re.M
    )
    for table, trusted in ((grave, False), (harmless, True)):
        cells = " ".join(re.findall(r"^\| (.*?) \|", table, re.M))
        expected = {
            code for code, kind in WARNINGS.items() if (kind.gravity is Gravity.NOTE) == trusted
        }
        assert set(re.findall(r"`(.*?)`", cells)) == expected


def helps(command, name="blest", parent=None):
    context = click.Context(command, parent, name, terminal_width=80, **command.context_settings)
    yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```\n"
    for child_name, child in getattr(command, "commands", {}).items():
        yield from helps(child, child_name, context)


def reference():
    introduction, _, _ = (DOCS / "commands.md").read_text().partition("## blest\n")
    return introduction + "\n".join(helps(root_command))


def test_the_reference_is_what_help_prints():
    """Less its wrapping and its brackets around metavars, which differ between click's releases."""
    found, expected = (
        re.sub(r"[\s\[\]]", "", t) for t in ((DOCS / "commands.md").read_text(), reference())
    )
    assert found == expected


def test_every_help_has_examples():
    assert all("Examples:" in text for text in helps(root_command))


if __name__ == "__main__":
    (DOCS / "commands.md").write_text(reference())
