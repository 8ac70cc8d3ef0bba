"""The docs say what the code does: their code runs, their links lead somewhere, and they leave no name out."""

import re
import runpy
import shlex

import numpy as np
import pytest
import reference_page
import refresh
import skyhaul
from helpers import FAMILIES, ROOT, SMALL
from skyhaul.agents.recipe import Hyperparameters
from skyhaul.benchmark.standings.trials import agents_of
from skyhaul.policies.options import default_options
from skyhaul.sites import SiteOptions

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    found = []
    for heading in re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE):
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        found.append(f"{anchor}-1" if anchor in found else anchor)
    return found


@every_page
def test_a_pages_python_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert not re.search("failed|infeasible", capsys.readouterr().out)


@every_page
def test_a_pages_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", text_of(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@every_page
def test_what_a_page_copies_from_the_code_is_current(page):
    assert text_of(page) == refresh.refreshed(page), "Run python docs/refresh.py"


def test_the_published_episodes_are_those_of_todays_agents_and_policies():
    for standing in refresh.standings():
        trial = standing.trial
        if trial.kind is refresh.Kind.USUAL:
            rival = standing.simple if standing.row(standing.simple).evaluations is None else "random"
            results = skyhaul.evaluate(trial.env, [rival, *agents_of(trial.env)], 1, published=True)
            assert set(results.plans[0].policies) >= set(standing.baselines.quick_solvers)
            for label in (rival, *agents_of(trial.env)):
                digests = [set(own.plans[0].policies[label].files.values()) for own in (results, standing.results)]
                assert digests[0] == digests[1], f"Measure {trial.env} again"
            stored = next(episode for episode in standing.results.episodes if episode.policy == rival)
            assert results.row(rival).objective.mean == pytest.approx(stored.objective, rel=1e-6), trial.env


def test_the_reference_has_every_public_name_and_explains_every_parameter_and_flag():
    assert set(skyhaul.__all__) <= set(reference_page.entries())
    for name in reference_page.entries():
        explained = {key.lstrip("*") for key in reference_page.documented(name)}
        needed = {parameter.name for parameter in reference_page.parameters(name)} - {"data"}  # a record's own fields
        needed |= set(getattr(reference_page.find(name), "__dataclass_fields__", ()))
        assert needed <= explained, name
    assert all(flag.help for command in reference_page.commands().values() for flag in command.params)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_familys_page_names_every_setting_policy_option_and_id(family):
    text, baselines, config = text_of(DOCS / f"{family}.md"), FAMILIES[family].baselines, FAMILIES[family].config
    inherited = [own.config for own in FAMILIES.values() if own.config in config.__bases__]  # they are on that page
    settings = set(config.model_fields).difference(*(own.model_fields for own in (SiteOptions, *inherited)))
    options = [
        name
        for solver in (baselines.solvers | baselines.rules | baselines.bounds).values()
        for name in default_options(solver)
    ]
    features = [name for part in FAMILIES[family].task.features.values() for name in part.names]
    names = [*settings, *options, *features, *baselines.policies, *baselines.bounds, *FAMILIES[family].presets]
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_training_page_names_every_hyperparameter():
    assert [name for name in Hyperparameters.model_fields if f"`{name}`" not in text_of(DOCS / "training.md")] == []


def test_the_tutorials_commands_run(cli, own_module, tmp_path, monkeypatch):
    """In brief, and with a made-up city."""
    page = DOCS / "tutorial.md"
    monkeypatch.chdir(tmp_path)
    own_module("mine", blocks(page, "python")[-1])
    (tmp_path / "city.toml").write_text(blocks(page, "toml")[0])
    masts = np.random.default_rng(0).uniform([31.2, 121.4], [31.25, 121.45], (60, 2))
    np.savetxt("shanghai.csv", masts, delimiter=",", header="latitude,longitude", comments="")
    for line in re.findall("^skyhaul (.*)", "".join(blocks(page, "sh")).replace("\\\n", ""), re.MULTILINE):
        brief = re.sub(r"--episodes \d+", "--episodes 2", re.sub(r"--steps \d+", "--steps 128", line))
        small = [f"--hyper={key}={own}" for key, own in SMALL.items() if line.startswith("train") and key not in line]
        status, output = cli(*shlex.split(brief.replace("--jobs 2", "")), *small)
        assert (status, "failed" in output) == (0, False), output
    named = re.findall(r"`((?:runs|compared|figure)/[\w./]+|map\.png)`", text_of(page))
    assert named
    assert [name for name in named if not (tmp_path / name).exists()] == []


@pytest.mark.usefixtures("without_pictures")
@pytest.mark.filterwarnings("ignore:.*never did better")
def test_the_table_of_algorithms_can_be_made(tmp_path):
    script = runpy.run_path(str(DOCS / "algorithms.py"))
    shown = re.findall(r"^\|  \| `([\w-]+)` \| `\w+` \| [\d,]+ \|", text_of(DOCS / "training.md"), re.MULTILINE)
    assert shown == [hyper["algo"] for hypers in script["ROWS"].values() for hyper in hypers]
    rows = {"AssociationCellsTight-v0": [SMALL | {"algo": "dqn", "steps": 128}]}
    *_, rule, agent = script["table"](tmp_path, rows, seeds=[0], episodes=2).splitlines()
    assert rule.startswith("|  | `least-bandwidth` |")
    assert agent.startswith("|  | `dqn` | `tailored` | 128 |")
