"""A verdict says what it rests on, and is green only if it holds without that."""

import json
import pickle
import re
from html import unescape

import numpy as np
import pytest
from helpers import USE, fluid, motorettes

import bayesalt as ba
from bayesalt.cli import main
from bayesalt.core.verdict import verdict_of

HOPEFUL = {"celsius": ba.Between(0.92, 1.02)}


def box(fit, at, need, path):
    fit.report(path / "report.html", at, require=need)
    page = (path / "report.html").read_text(encoding="utf-8")
    tone, text = re.search(r'<div class="verdict (\w+)">(.*?)</div>', page, re.S).groups()
    return tone, unescape(re.sub("<[^>]*>", "", text))


def test_a_verdict_that_only_the_prior_carries_is_not_green(tmp_path):
    use = {"kv": 20}
    posterior = fluid(priors={"life": ba.LifePrior(0.1, use, ba.Between(1e5, 2e5))}).sample(
        random_seed=1
    )
    tone, text = box(posterior, use, (6e4, 0.9), tmp_path)
    assert tone == "unsure"
    assert text.startswith(
        "The requirement is met, provided that B10 life at kv = 20 is at least 60,000"
    )
    assert "does not hold under the default priors, where it is not met" in text


def test_a_verdict_that_holds_is_green(tmp_path):
    tone, text = box(fluid().sample(random_seed=1), {"kv": 20}, (5, 0.9), tmp_path)
    assert (tone, text[:23]) == ("good", "The requirement is met.")


def test_a_verdict_that_another_model_overturns_says_so(tmp_path):
    tone, text = box(fluid().mle(), {"kv": 20}, (1000, 0.9), tmp_path)
    assert tone == "unsure"
    assert "provided that this model is the right one" in text
    other = ba.ConstantStress(fluid().data, "weibull", {"kv": "linear"}).mle()
    assert other.meets(1000, 0.9, {"kv": 20}) < 0.95


def test_the_monte_carlo_error_is_the_spread_over_seeds_and_no_seed_decides():
    model = motorettes()
    edge = model.sample(10_000, random_seed=0).quantile(0.1, USE, side="lower")["lower"].item()
    chances = [model.sample(250, random_seed=seed).meets(edge, 0.9, USE) for seed in range(16)]
    assert np.std(chances, ddof=1) == pytest.approx(np.mean([p.mcse for p in chances]), rel=0.5)
    assert min(chances) < 0.95 < max(chances)
    assert {verdict_of(chance, 0.95) for chance in chances} == {"too close to call"}
    assert pickle.loads(pickle.dumps(chances[0])).mcse == chances[0].mcse
    assert model.mle().meets(edge, 0.9, USE).mcse == 0


def test_sensitivity_and_compare_say_if_the_verdict_changes(posterior):
    hopeful = motorettes(priors=HOPEFUL).sample(random_seed=1)
    for time, lead in ((16_500, "the verdict changes"), (5000, "the verdict holds")):
        row = hopeful.sensitivity(USE, require=(time, 0.9)).loc["meets"]
        assert row["diagnosis"].startswith(lead)
        assert row["reference_estimate"] == posterior.meets(time, 0.9, USE)
    with pytest.warns(ba.FitWarning, match="verdict changes"):
        table = ba.compare(
            {"default": posterior, "hopeful": hopeful}, at=USE, require=(16_500, 0.9)
        )
    assert table.attrs["verdicts"] == {"default": "not shown", "hopeful": "met"}
    assert table.loc["meets", ("hopeful", "estimate")] == hopeful.meets(16_500, 0.9, USE)


def test_the_command_line_says_what_a_verdict_rests_on(capsys):
    line = (
        "fit motorettes --stress celsius:arrhenius --use celsius=130 --require 16500:0.9 --seed 1 "
        "--prior celsius=0.92:1.02 --robust 0.99 --study celsius"
    ).split()
    assert main([*line, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    grounds, value = found["posterior"]["grounds"], found["prior_study"]["tipping"]["value"]
    assert found["posterior"]["verdict"] == "met"
    assert (grounds["holds"], grounds["holds_under_default_priors"]) == (False, False)
    assert grounds["rests_on"][0] == f"the activation energy is at least {value:.3g} eV"
    assert 0.9 < found["prior_check"]["celsius"]["weight"] < 1
    assert main(line) == 0
    assert f"met, provided that {grounds['rests_on'][0]}" in capsys.readouterr().out
