"""The table of algorithms in training.md: `python docs/algorithms.py FOLDER`. Repeating it finishes a stopped call."""

import sys
from pathlib import Path
from statistics import fmean

import skyhaul
from skyhaul.agents.run_folder import RunFolder, runs_in
from skyhaul.benchmark.reporting.markup import markdown_grid
from skyhaul.benchmark.reporting.tables import with_interval

# The paper's rule, which is the rival, and the best simple rule.
RULES = {"AssociationCellsTight-v0": ("cmca", "least-bandwidth"), "Scheduling-v0": ("equal", "pace")}
# Each row's hyperparameters. The rest are the defaults.
ROWS = {
    "AssociationCellsTight-v0": [
        {"algo": "maskable-ppo", "steps": 200_000},
        {"algo": "a2c", "steps": 200_000},
        {"algo": "dqn"},
    ],
    "Scheduling-v0": [
        {"algo": "ppo", "steps": 150_000},
        {"algo": "ppo", "steps": 150_000, "network": "mlp"},
        {"algo": "ddpg"},
        {"algo": "td3"},
        {"algo": "sac"},
    ],
}
HEADER = ["Id", "Policy", "Network", "Steps", "Seconds", "Share", "Against the paper's rule: win/tie/loss"]


def figures(row):
    """The cells that come from the test seeds."""
    counts = f"{row.paired.wins}/{row.paired.ties}/{row.paired.losses}" if row.paired else ""
    return [with_interval(row.share, 1, ".3f").replace("[", "(").replace("]", ")"), counts]


def trained_row(env, hyper, folder, seeds, episodes):
    """Train one algorithm with each seed, and test the runs as one policy."""
    name = "-".join([env, hyper["algo"], hyper.get("network", "default")])
    runs = skyhaul.train(env, folder / name, seeds=seeds, hyper={"validation_episodes": 30} | hyper, resume=True)
    out = folder / f"{name}-results"
    results = skyhaul.evaluate(env, {"agent": runs}, episodes, published=True, out=out, resume=True)
    folders = list(map(RunFolder, runs_in(runs)))
    used = folders[0].read_recipe().hyperparameters
    seconds = fmean(run.read_record().seconds for run in folders)
    cells = [f"`{used.algo}`", f"`{used.network}`", f"{used.steps:,}", f"{seconds:.0f}"]
    return ["", *cells, *figures(results.row("agent"))]


def table(folder, rows=ROWS, seeds=range(3), episodes=200):
    """The Markdown."""
    lines = [HEADER]
    for env, hypers in rows.items():
        stored = skyhaul.evaluate(env, ["random"], episodes, published=True)
        lines.append([f"`{env}`", "`random`", "", "", "", *figures(stored.row("random"))])
        lines += [["", f"`{rule}`", "", "", "", *figures(stored.row(rule))] for rule in RULES[env]]
        lines += [trained_row(env, hyper, Path(folder), seeds, episodes) for hyper in hypers]
    return markdown_grid(lines, 3)


if __name__ == "__main__":
    print(table(sys.argv[1]))
