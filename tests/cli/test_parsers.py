"""Seeded fuzzing of the small parsers: any text gives a value or Skyhaul's own error."""

import gzip
import json
import random
import shutil
from contextlib import suppress

import pytest
import skyhaul
from helpers import RATE, TESTS
from skyhaul import SkyhaulError
from skyhaul.benchmark.running import best_known
from skyhaul.benchmark.running.journal import Journal
from skyhaul.cli.options import parse_pairs, parse_seeds, parse_sweep
from skyhaul.policies.options import split_options

PIECES = [
    *"@=,:-[]{}\"'/\\~. \n\0²٣",
    "exact",
    "pretrained",
    "seed",
    "samples",
    "normalize",
    "0",
    "7",
    "1e999",
    "nan",
    "9" * 5000,
]
ODD = [None, True, -1, 0.5, "", "x", [], [[]], {}, {"a": 1}, 10**400]


def texts(count):
    rng = random.Random(0)
    return ["".join(rng.choices(PIECES, k=rng.randint(0, 7))) for _ in range(count)]


@pytest.mark.parametrize(
    "parse",
    [
        parse_seeds,
        split_options,
        lambda text: parse_sweep([text]),
        lambda text: parse_pairs([text], "--set"),
        skyhaul.make_policy,
    ],
    ids=["seeds", "options", "sweep", "set", "policy"],
)
def test_any_text(parse):
    accepted = 0
    for text in texts(3000):
        with suppress(SkyhaulError):
            accepted += parse(text) is not None
    assert accepted > 0


def test_what_the_parsers_give():
    assert parse_seeds("0-2, 7") == [0, 1, 2, 7]
    assert parse_sweep(["demands_bps=[1,2],3e6, inf"]) == {"demands_bps": [[1, 2], 3e6, "inf"]}
    assert split_options("a@b/c.zip@normalize=d/e.pkl@samples=2") == (
        "a@b/c.zip",
        {"normalize": "d/e.pkl", "samples": 2},
    )


def mutations(content):
    """The content with each value in turn replaced by each odd one."""
    for key, value in content.items():
        yield from (content | {key: odd} for odd in ODD)
        yield from (content | {key: inner} for inner in (mutations(value) if isinstance(value, dict) else ()))


def test_any_value_in_a_runs_recipe(tmp_path):
    from skyhaul.agents.run_folder import RunFolder

    shutil.copytree(TESTS / "format-1" / "run", tmp_path / "run")
    folder, refused = RunFolder(tmp_path / "run"), 0
    for content in mutations(json.loads(folder.recipe_file.read_text()) | {"budget": {"steps": 9, "seconds": None}}):
        folder.recipe_file.write_text(json.dumps(content))
        try:
            assert folder.read_recipe().env is not None
            assert folder.read_record().share_done >= 0
        except SkyhaulError:
            refused += 1
    assert refused > 100


def test_any_value_in_a_file_of_best_solutions(tmp_path):
    whole, refused = {"format": 1, "env": RATE, "seeds": {"0": {"found_by": "x", "solutions": [{"platform": [0]}]}}}, 0
    for content in [b"", b"\x1f\x8b", *(gzip.compress(json.dumps(own).encode()) for own in mutations(whole))]:
        (tmp_path / "best.json.gz").write_bytes(content)
        try:
            assert all(own["solutions"] for own in best_known.read(tmp_path / "best.json.gz", RATE).values())
        except SkyhaulError:
            refused += 1
    assert refused > 40


@pytest.mark.filterwarnings("ignore:The finished episodes ran with other software")
def test_any_value_in_a_journal(tmp_path):
    shutil.copytree(TESTS / "format-1" / "results", tmp_path / "out")
    first, *rest = (tmp_path / "out" / "episodes.jsonl").read_text().splitlines()
    refused = 0
    for content in mutations(json.loads(first) | {"picture": None}):
        (tmp_path / "out" / "episodes.jsonl").write_text("\n".join([json.dumps(content), *rest, ""]))
        try:
            episode = Journal(tmp_path / "out").read_episodes()[0]
            assert isinstance(episode.objective, float) or not episode.feasible
        except SkyhaulError:
            refused += 1
    assert refused > 100
