"""The scripts in models/, the notebooks and the README's example run, and agree with themselves."""

import re
import runpy

import nbclient
import nbformat
import numpy as np
import pytest
from helpers import ROOT


def run(name):
    return runpy.run_path(str(ROOT / "models" / f"{name}.py"))["main"]()


def assert_pymc_agrees(table, column, tolerance):
    both = table[["plain PyMC", column]].dropna()
    assert len(both) >= 3
    assert (np.abs(both["plain PyMC"] - both[column]) < tolerance).all()


def test_generalized_gamma():
    table = run("generalized_gamma")
    assert table.loc["MTTF", "truth"] == pytest.approx(368.279, abs=5e-4)
    assert table["paper"].between(table["simulated 2.5%"], table["simulated 97.5%"]).all()
    # A fifth of a standard error, which is several Monte Carlo errors.
    assert_pymc_agrees(
        table, "posterior", (table["simulated 97.5%"] - table["simulated 2.5%"])[:4] / 20
    )


def test_exponential_step_stress():
    table = run("exponential_step_stress")
    np.testing.assert_allclose(table["MLE"], table["paper"], rtol=1e-4)
    assert_pymc_agrees(table, "posterior", np.array([6.8, 0.63, 0.49]) / 5)


def test_gumbel_step_stress(capsys):
    table = run("gumbel_step_stress")
    assert_pymc_agrees(table, "MLE", table["se"] / 100)
    assert re.search(r"bias +MSE +Wald, linear +Wald, log +no MLE", capsys.readouterr().out)


def test_proschan_singpurwalla():
    assert_pymc_agrees(run("proschan_singpurwalla"), "posterior", 0.02)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks_have_outputs_and_run_again(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    assert any(
        "image/png" in out.get("data", {})
        for cell in notebook.cells
        for out in cell.get("outputs", [])
    )


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.stem
)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = path.read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (path.parent / target).exists(), target
