"""Lots, modes and categories are the text that was typed. Plain names give the right answers."""

import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.cli import main

pytestmark = pytest.mark.filterwarnings(
    "error::bayesalt.errors.DataWarning",
    "ignore::bayesalt.errors.FitWarning",
)
DATED = ["24.1", "24.10", "24.2", "24.20"]
CODES = [DATED, ["007", "008", "010", "1E3"], [f"20240115000000000{i}" for i in range(1, 5)]]


def table(names, column="lot"):
    rng, which = np.random.default_rng(0), np.arange(48) % len(names)
    hours = np.round(1000 * np.exp(0.7 * which) * rng.weibull(3, which.size), 1)
    return pd.DataFrame({"hours": hours, column: [names[i] for i in which]})


def saved(frame):
    return io.StringIO(frame.to_csv(index=False))


def in_lots(source, column="lot"):
    return ba.ConstantStress(source, "weibull", {}, lots=column)


def by_category(source):
    warnings.filterwarnings("ignore", ".*kept apart: '24")  # As a setting, 24.10 may be 24.1.
    return ba.ConstantStress(source, "weibull", {"lot": "categorical"})


def by_mode(source):
    return ba.CompetingModes(ba.ConstantStress(source, "weibull", {}), "lot")


def median(fit, lot):
    return fit.quantile(0.5, {"lot": lot})["estimate"].tolist()


@pytest.mark.parametrize("build", [in_lots, by_category, by_mode])
@pytest.mark.parametrize("names", CODES)
def test_codes_fit_as_letters_do(build, names):
    right = build(table("ABCD")).mle().loglik
    for source in (saved(table(names)), table(names), ba.read(saved(table(names)))):
        model = build(source)
        assert model.data.columns["lot"][:4].tolist() == names
        assert model.mle().loglik == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("build", [in_lots, by_category])
def test_a_question_finds_its_label(build, tmp_path):
    right = median(build(table("ABCD")).mle(), ["A", "B"])
    for names, asked in [
        (DATED, DATED[:2]),
        (CODES[1], [7, 8]),
        (CODES[1], ["007", "8"]),
        (["7", "8", "9", "10"], [7, 8]),
        (["7", "8", "9", "10"], ["7", "8"]),
        (["7", "8", "x", "y"], [7.0, 8.0]),
        (CODES[2], CODES[2][:2]),
    ]:
        assert median(build(saved(table(names))).mle(), asked) == pytest.approx(right, rel=1e-4)
    build(saved(table(DATED))).mle().save(tmp_path / "fit.nc")
    fit = ba.load(tmp_path / "fit.nc")
    assert median(fit, DATED[:2]) == pytest.approx(right, rel=1e-4)
    with pytest.raises(ba.DataError, match=r"could be any of '24\.1', '24\.10'"):
        median(fit, 24.10)
    with pytest.raises(ba.DataError, match=r"tested lots|knows only"):
        median(fit, "24.100")


def test_long_whole_numbers_stay_apart():
    codes = list(map(int, CODES[2]))
    right = median(in_lots(table("ABCD")).mle(), "B")
    assert median(in_lots(table(codes)).mle(), codes[1]) == pytest.approx(right, rel=1e-4)


def test_plain_numbers_keep_their_order_and_names():
    assert in_lots(saved(table(["9", "10"]))).mle().lot_effects().index.tolist() == [9, 10]
    for names in (["5.0", "10.0"], ["2.50", "10.00"]):
        assert "lot[10]" in by_category(saved(table(names))).mle().params


def test_labels_follow_their_rows_and_can_be_numbers_again():
    frame = table(DATED)
    data = in_lots(ba.read(saved(frame)).query("time > 900")).data
    assert data.columns["lot"].tolist() == frame.query("hours > 900")["lot"].tolist()
    again, right = (
        ba.ConstantStress(source, "weibull", {"lot": "linear"}).mle().loglik
        for source in (data, frame.query("hours > 900").astype(float))
    )
    assert again == pytest.approx(right)


def test_schedules_are_named_by_text():
    def loglik(cells, names):
        steps = [ba.Steps([500], x=[1, 2]), ba.Steps([900], x=[1, 3])]
        source = saved(table(cells, "schedule"))
        return (
            ba.StepStress(source, dict(zip(names, steps)), "weibull", {"x": "linear"}).mle().loglik
        )

    right = loglik("ab", "ab")
    assert loglik(["1.1", "1.10"], ["1.1", "1.10"]) == pytest.approx(right)
    assert loglik(["01", "02"], [1, 2]) == pytest.approx(right)


@pytest.mark.parametrize("build", [in_lots, by_category, by_mode])
@pytest.mark.parametrize(
    "pair",
    [
        ("Bond lift", "Bond  lift"),
        ("Bond lift", "Bond-lift"),
        ("Bond lift", "Bond\xa0lift"),
        ("R\xe9sine", "Re\u0301sine"),
        ("Oxide", "Oxide."),
        ("AB", "\uff21\uff22"),
        ("AB", "\u0410\u0412"),
        ("L1", "L01"),
        ("7", "007"),
        ("1000", "1E3"),
    ],
)
def test_labels_that_look_alike_are_flagged(build, pair):
    with pytest.warns(ba.DataWarning, match=r"column 'lot', labels that look alike.*row 2.*row 3"):
        model = build(saved(table([*pair, "55"])))
    assert sum("look alike" in note for note in model.data.notes) == 1


def test_labels_that_differ_are_not():
    in_lots(saved(table(["A+", "A-", "A", "1-11", "11-1", "L1.1", "L1.10", "L11", "-5", "5"])))


@pytest.mark.parametrize("names", [["EU", "NA", "US"], ["Gold", "None", "Tin"]])
def test_a_word_for_nothing_may_be_a_label(names):
    with pytest.warns(ba.DataWarning, match=r"row 3, column 'lot'.*was read as a label"):
        fit = in_lots(saved(table(names))).mle()
    assert fit.lot_effects().index.tolist() == names
    with pytest.raises(ba.DataError, match=r"row 3.*'NA' is read as an empty cell"):
        in_lots(saved(table(["1", "NA", "2"])))


@pytest.mark.parametrize("column", ["unit", "chain", "draw", "row", "sigma", "lot_effect"])
def test_the_lots_column_may_have_any_name(column, tmp_path):
    model = in_lots(table("ABCD", column), column)
    post = model.sample(100, tune=100, chains=2, random_seed=1)
    assert post.idata.posterior["lot_effect"].shape == (2, 100, 4)
    assert "lot_effect" in model.pymc_model.named_vars
    post.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(ba.load(tmp_path / "fit.nc").lot_effects(), post.lot_effects())


@pytest.mark.parametrize("flags", [["--lots", "lot"], ["--stress", "lot:categorical"]])
def test_the_command_line_keeps_a_label(flags, tmp_path, capsys):
    def life(names):
        table(names).to_csv(path := tmp_path / "test.csv", index=False)
        main(["fit", str(path), *flags, "--use", f"lot={names[1]}", "--method", "mle", "--json"])
        return json.loads(capsys.readouterr().out)["mle"]["use"]["b10"]["estimate"]

    assert life(DATED) == pytest.approx(life("ABCD"), rel=1e-4)
