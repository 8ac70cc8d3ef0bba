"""What a notebook shows, and the example notebook."""

import ast
import json

import pytest
import skyhaul
from helpers import FAMILIES, RATE, ROOT, TESTS, drawn
from matplotlib.figure import Figure


def last_value(source, names):
    """Run a cell, and return what a notebook would show."""
    *statements, last = ast.parse(source).body
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    return eval(compile(ast.Expression(last.value), "cell", "eval"), names)


def test_the_example_notebook_runs(tmp_path):
    cells = json.loads((ROOT / "examples" / "first_look.ipynb").read_text())["cells"]
    names = {}
    shown = [last_value("".join(cell["source"]), names) for cell in cells if cell["cell_type"] == "code"]
    instance, solution, score, figure, results, share = shown
    assert repr(instance).startswith("AssociationInstance (cells: 30, platforms: 3)\n")
    assert f"platform: {str(solution.platform[:8].tolist())[:-1]}, ...]" in repr(solution)
    assert "violations=[]" in repr(score)
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(tmp_path / "solution.pdf")
    assert b"/CIDFontType2" in (tmp_path / "solution.pdf").read_bytes()  # and not Type 3
    assert results._repr_html_().count("<tr>") == 4
    assert f"{share:.3f} [" in results._repr_html_()
    assert f"<b>{results.tables[0].rows[2][1]}</b>" in results._repr_html_()  # exact's objective is the best
    assert repr(results) == str(results)
    assert len(repr(results.episodes[0])) < 1000


@pytest.mark.parametrize("family", FAMILIES)
def test_a_full_size_instance_prints_briefly(family):
    instance = drawn(FAMILIES[family].first_preset)
    assert str(instance) == repr(instance)
    assert len(repr(instance).splitlines()) <= 14
    assert len(repr(instance)) < 1000


def test_a_label_stays_text():
    page = skyhaul.evaluate(RATE, {"<script>": "dm2s"}, 1, reference=False)._repr_html_()
    assert ("&lt;script&gt;" in page, "<script>" in page) == (True, False)


def test_a_solution_of_another_size_is_not_drawn():
    with pytest.raises(skyhaul.SkyhaulError, match=r"this instance needs \[6\]"):
        skyhaul.render(TESTS / "format-1" / "association-instance.json", {"platform": [0]})
