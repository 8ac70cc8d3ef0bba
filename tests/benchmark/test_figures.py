"""What a paper needs of the charts and the tables."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
import skyhaul
from helpers import RATE, drawn
from matplotlib.figure import Figure
from skyhaul.benchmark.reporting import report
from skyhaul.benchmark.reporting.curves import draw_curves
from skyhaul.benchmark.reporting.markup import to_latex
from skyhaul.benchmark.reporting.quantities import metric_quantity, quantity_named
from skyhaul.benchmark.reporting.results import Results
from skyhaul.benchmark.reporting.styles import styles_for
from skyhaul.benchmark.reporting.tables import Table
from skyhaul.benchmark.running.episodes import Episode
from skyhaul.benchmark.running.summary import LearningCurves, PlanSummary, PolicySummary
from skyhaul.core.registry import get_family, registered_families

PLAN = PlanSummary(env="me/My_id-v0", keywords={}, first_seed=0, num_seeds=2, policies={})


def results_of(objectives, marked=(), plan=PLAN):
    """Each policy's objectives on two seeds, with None for a failure."""
    policies = {label: PolicySummary(label, conditions=("it cheats",) * (label in marked)) for label in objectives}
    episodes = [
        Episode(plan.env, label, seed, 1.0, value, value is not None, None if value else "no", at=plan.at)
        for label, values in objectives.items()
        for seed, value in enumerate(values)
    ]
    return Results([replace(plan, policies=policies)], episodes)


@pytest.mark.parametrize(
    ("objectives", "marked", "best"),
    [
        ({"a": [1, 2], "b": [3, 1], "c": [2, 2]}, "", (1, 2)),
        ({"a": [2, 2], "b": [3, None]}, "", (0,)),
        ({"a": [-2, -2], "b": [-1, None]}, "", (0,)),
        ({"a": [1, 1], "b": [2, 2], "c": [9, 9]}, "c", (1,)),
        ({"a": [1, 1], "b": [2, 2]}, "ab", (1,)),
        ({"a": [1, 1], "b": [2, 2]}, "b", ()),
        ({"a": [None, None], "b": [None, None]}, "", ()),
    ],
)
def test_neither_failing_nor_other_conditions_make_a_row_the_best(objectives, marked, best):
    assert results_of(objectives, marked).tables[0].best_rows == best


def test_latex_has_a_short_caption_a_label_and_the_best_in_bold():
    results = results_of({"a": [1, 1], "b": [2, 2]})
    lines = results.to_latex().splitlines()
    assert lines[2:4] == [
        r"\caption{me/My\_id-v0: means over 2 episodes, with 95\% intervals.}",
        r"\label{tab:me-My-id-v0}",
    ]
    assert (r"b & \textbf{2.000}" in results.to_latex(), "| b | **2.000** |" in str(results)) == (True, True)
    assert "Too few episodes" in lines[-2]


def test_a_wide_latex_table_is_split_and_loses_no_cell():
    header = ["size", "policy", *(f"a long heading {number}" for number in range(7))]
    row = ["5", "mine", *(f"{number}.000 [0.900, 1.100]" for number in range(7))]
    latex = to_latex(Table("id", header, [row], [], num_labels=2, best_rows=(0,)))
    lines = [line for line in latex.splitlines() if "mine" in line]
    assert latex.startswith(r"\begin{table*}")
    assert [line.count(" & ") for line in lines] == [6, 3]
    assert all(line.startswith("5 & mine & ") for line in lines)
    assert re.findall(r"(\d)\.000", "".join(lines)) == list("0123456")
    assert latex.count(r"\textbf") == 1
    too_tall_to_split = Table("id", header, [row] * 30, [], num_labels=2)
    assert to_latex(too_tall_to_split).count(r"\toprule") == 1


def test_each_swept_setting_heads_a_column_of_its_values():
    plan = replace(PLAN, at="time=5, order=lat,lon", swept=("time", 5))
    [table] = results_of({"a": [1, 1]}, plan=plan).tables
    assert (table.header[:3], table.rows[0][:3]) == (["time", "order", "policy"], ["5", "lat,lon", "a"])
    assert (table.num_labels, table.header[-1], table.rows[0][-1]) == (3, "time", "1 s")


@pytest.mark.parametrize(
    ("name", "values", "label", "size"),
    [
        ("fronthaul_bandwidth_hz", [5e5, 2e7], "fronthaul bandwidth (MHz)", 1e6),
        ("num_rrhs", [4], "number of RRHs", 1),
        ("noise_dbm_hz", [-174], "noise density (dBm/Hz)", 1),
        ("blockage_per_m", [0.1], "blockage (per m)", 1),
        ("slot_s", [1e-5], "slot length (ms)", 1e-3),
        ("tx_power_w", [0], "transmit power (W)", 1),
    ],
)
def test_a_setting_is_shown_as_a_quantity_with_its_unit(name, values, label, size):
    quantity = quantity_named(name, values)
    assert (quantity.label, quantity.size) == (label, size)


def test_a_column_keeps_the_users_name_and_any_unit_that_it_states():
    plan = replace(PLAN, metric_sources={"rates": "user_rate_bps", "R (bit/s)": "sum_bps", "sum_bps": "sum_bps"})
    shown = [metric_quantity(plan, name, [2e3]) for name in (*plan.metric_sources, "num_idle")]
    assert [(quantity.label, quantity.size) for quantity in shown] == [
        ("rates (kbit/s)", 1e3),
        ("R (bit/s)", 1),
        ("sum rate (kbit/s)", 1e3),
        ("num_idle", 1),
    ]


def test_a_sweeps_axes_are_in_the_units_that_they_name():
    results = skyhaul.evaluate(RATE, "cmca", 1, sweep={"max_bandwidth_hz": [1e8, 3e8]}, reference=False)
    [axes] = report._charts(results.plans, results.episodes, results.summary, styles_for(["cmca"]))["sweep"].figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("maximum bandwidth (MHz)", "sum rate (Gbit/s)")
    points = [[x, episode.objective / 1e9] for x, episode in zip((100, 300), results.episodes, strict=True)]
    assert axes.lines[-1].get_xydata().tolist() == points


def test_a_policy_keeps_its_style_whoever_else_is_there():
    for family in registered_families():
        labels = ["mine", *family.baselines.policies, "pretrained"]
        styles = styles_for(labels)
        assert styles == {label: styles_for([f"{label} ‡"])[label] for label in labels}
        assert len({style.colour for style in styles.values()}) == len(labels)
        assert len({style[1:] for style in styles.values()}) == len(labels)
    shipped = {name for family in registered_families() for name in family.baselines.policies}
    assert len(set(styles_for([*shipped, *map(str, range(40))]).values())) == len(shipped) + 40


def test_all_charts_of_a_report_agree_and_bear_a_row_without_a_time():
    results = skyhaul.evaluate(RATE, {"a": "cmca", "b": "dmca"}, 2, metrics="links", reference=False)
    rows = [replace(results.summary[0], seconds=None), results.summary[1]]
    styles = report._styles(results.plans)
    charts = report._charts(results.plans, results.episodes, rows, styles)
    for name, labels in {"quality_time": "b", "gaps": "ab", "cdf": "ab"}.items():
        lines = [line for line in charts[name].figure.axes[0].lines if line.get_marker() not in ("_", "|", "None")]
        assert [(line.get_color(), line.get_marker()) for line in lines] == [styles[label][:2] for label in labels]
    assert "no time for a" in charts["quality_time"].caption


def test_a_learning_curve_shows_the_paper_and_the_best_rule_and_its_csv_all():
    references = {"mdm2s": 2e9, "random": 1e9, "rate-first": 4e9, "dm2s": 3e9}
    runs = [[(0, 1e9), (10, 3e9)], [(0, 2e9), (20, 8e9)]]
    drawing = draw_curves(LearningCurves(RATE, "ppo", 5, ("Gbit/s", 1e9), runs, references, "sum rate"))
    [axes] = drawing.figure.axes
    labels = [text.get_text() for text in drawing.figure.legends[0].get_texts()]
    assert labels == ["ppo, mean", "each of 2 runs", "mdm2s", "rate-first"]
    assert (axes.lines[0].get_ydata().tolist(), list(axes.collections)) == ([1.5, 4], [])
    assert {row[0] for row in drawing.rows} == {"ppo", *references}


def drawn_figure(instance, solution):
    figure = Figure(figsize=(9.6, 5.6), layout="constrained")
    get_family(instance.family).picture(figure, instance, solution)
    figure.draw_without_rendering()
    return figure


def test_deployments_map_is_as_wide_as_its_area():
    instance = drawn("DeploymentSmall-v0")
    area = drawn_figure(instance, skyhaul.solve(instance, "random")).axes[0]
    assert 300 < np.ptp(area.get_xlim()) < 330


def test_the_drones_heights_are_bars_and_no_text_on_the_map_overlaps():
    instance = drawn("DronesPpp-v0", num_users=40)
    drones_m = [[1000 + 110 * place, 1000, 50 + 50 * place] for place in range(5)]
    area, heights, _ = drawn_figure(instance, skyhaul.load_solution({"family": "drones", "drones_m": drones_m})).axes
    boxes = [text.get_window_extent() for text in area.texts]
    assert [text.get_text() for text in area.texts] == list("01234")
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert [bar.get_height() for bar in heights.containers[-1]] == [50, 100, 150, 200, 250]
