"""A doubtful status is never guessed in silence, and an error's advice leads to the right rows."""

import io

import numpy as np
import pytest
from helpers import REFERENCE
from scipy import stats

import bayesalt as ba

pytestmark = pytest.mark.filterwarnings("error::bayesalt.errors.DataWarning")
CASES = REFERENCE / "cases"


def read(content, **keywords):
    return ba.read(io.StringIO(content), **keywords)


def with_modes(first, second, survivor):
    return f"hours,mode\n110,{first}\n230,{second}\n370,{first}\n480,{second}\n" + (
        f"900,{survivor}\n" * 2
    )


@pytest.mark.parametrize("survivor", ["", "censored", "none"])
@pytest.mark.parametrize("names", [("Left", "Right"), ("Brake", "Suspension"), "10", ("AB", "C")])
def test_a_mode_named_like_a_survivor_is_a_mode_beside_another_mark(names, survivor):
    content = with_modes(*names, survivor)
    with pytest.warns(ba.DataWarning, match=r"row 3, column 'mode'.*read as a mode"):
        assert read(content).failures == 4
    assert read(content, survived=[survivor, names[1]]).failures == 2
    model = ba.CompetingModes(ba.ConstantStress(read(content, survived=survivor), "weibull", {}))
    plain = ba.CompetingModes(ba.ConstantStress(read(with_modes("a", "b", "")), "weibull", {}))
    point = {"intercept": 6.5, "sigma": 0.8}
    found, right = (
        one.loglik({f"{mode}::{name}": point[name] for mode in modes for name in point})
        for one, modes in ((model, names), (plain, "ab"))
    )
    assert found == pytest.approx(right)


def test_a_lone_mark_is_doubted_unless_the_times_bear_it_out():
    assert read(with_modes("seal", "shaft", "Suspension")).survivors == 2
    content = with_modes("Brake", "Suspension", "Brake")
    with pytest.warns(ba.DataWarning, match="'Suspension' was read as marking a survivor"):
        read(content)
    assert read(content, survived="").survivors == 0


@pytest.mark.parametrize("other", ["?", "censored", "Runout"])
def test_two_marks_of_a_survivor_are_doubted(other):
    with pytest.warns(ba.DataWarning, match="as was an empty cell"):
        read(with_modes("seal", other, ""))


def test_with_a_status_a_failure_may_have_such_a_mode():
    content = "hours,status,mode\n1,F,Left\n2,F,Right\n3,F,Left\n4,F,Right\n5,S,{}\n"
    model = ba.CompetingModes(ba.ConstantStress(read(content.format("")), "weibull", {}))
    assert "Right::sigma" in model.priors.index
    with pytest.raises(ba.DataError, match=r"row 3.*marks the survivors"):
        ba.CompetingModes(ba.ConstantStress(read(content.format("Right")), "weibull", {}))


def test_an_empty_column_of_modes():
    with pytest.warns(ba.DataWarning, match="names no mode of failure"):
        data = read(with_modes("", "", ""), stopped=False)
    with pytest.raises(ba.DataError, match="column 'mode' is empty"):
        ba.CompetingModes(ba.ConstantStress(data, "weibull", {}))


@pytest.mark.parametrize(
    ("heading", "words", "keywords"),
    [
        ("status", ("Left", "Interval", "Right"), {}),
        ("Censor type", ("left-censored", "interval", "right"), {}),
        ("kind", ("Left", "Interval", "Right"), {}),
        ("status", "230", {"failed": 3, "survived": 0, "left_censored": 2}),
    ],
)
def test_a_left_censored_row_with_equal_bounds(heading, words, keywords):
    content = (CASES / "left_with_equal_bounds.csv").read_text().replace("status", heading)
    for old, new in zip(("Left", "Interval", "Right"), words):
        content = content.replace(old, new)
    fit = ba.ConstantStress(read(content, **keywords), "weibull", {}).mle()
    bounds = np.repeat([[0, 100], [100, 200], [200, 400], [400, np.inf]], [9, 4, 5, 42], axis=0)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(interval=bounds), floc=0)
    right = stats.weibull_min.ppf([0.01, 0.1], shape, scale=scale)
    assert fit.quantile([0.01, 0.1])["estimate"].tolist() == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        "lower,upper,status\n50,100,Left\n70,70,Failed\n",
        "lower,upper,status\n100,100,Interval\n70,70,Failed\n",
        "lower,upper,status\n100,100,\n70,70,Failed\n",
        "lower,upper,kind\n100,100,L\n100,200,I\n200,200,R\n",
    ],
)
def test_bounds_that_the_status_does_not_bear_out(content):
    with pytest.warns(ba.DataWarning, match="bound"):
        read(content)


def test_columns_lined_up_with_tabs():
    content = (CASES / "lined_up_with_tabs.txt").read_text()
    for text in (content, content.replace("\t\t", "\t", 1), content.replace("\t", "\t\t")):
        data = read(text)
        assert data.lower.tolist() == [410, 520, 880, 900, 1150, 1400, 1400]
        assert (data.failures, data.survivors) == (3, 4)
    with pytest.raises(ba.DataError, match=r"row 3.*extra tabs"):
        read(content + "1500\t\t\tCensored\n")
    assert read("hours\tmode\tstatus\n5\t\tC\n3\tseal\tF\n").survivors == 1


@pytest.mark.parametrize(
    "content",
    [
        "hours,status,x\n1,F,1\n2,F,2\n3,F,1\n9,,1\n",
        "hours,status,x\n1,F,1\n2,F,2\n3,F,1\n,S,1\n",
        "hours,x\n1,1\n2,2\n3,1\n,1\n",
        "hours,status,x\n1,F,1\n2,F,2\n3,F,1\n9,S,\n",
        "hours,status,count,x\n1,F,,1\n2,F,,1\n3,F,,1\n4,F,2,2\n9,S,5,1\n",
    ],
)
def test_dropping_rows_is_not_advised_or_quiet_where_it_biases(content):
    with pytest.raises(ba.DataError, match="would bias the fit") as caught:
        ba.ConstantStress(read(content), "weibull", {"x": "linear"})
    assert "drop_missing" not in str(caught.value)
    with pytest.warns(ba.DataWarning, match=r"likely to be biased|were dropped"):
        model = ba.ConstantStress(read(content, drop_missing=True), "weibull", {"x": "linear"})
    assert "likely to be biased" in model.data.notes[-1]


def test_numbers_of_failures_are_not_a_status():
    with pytest.raises(ba.DataError, match=r"row 3, column 'failed'.*a number of units"):
        ba.read(CASES / "failed_out_of_inspected.csv")
    with pytest.warns(ba.DataWarning, match="looks like numbers of units"):
        ba.read(CASES / "failed_out_of_inspected.csv", failed=[2, 6, 11, 19], survived=0)


def test_stating_what_a_blank_means_turns_no_word_around():
    with pytest.raises(ba.DataError, match="'failed' is a third status"):
        read("hours,status\n1,failed\n2,\n", failed="")


def test_no_advice_to_ignore_the_status():
    with pytest.raises(ba.DataError, match=r"does not add up.*correct that cell"):
        read("hours,status\n1,F\n2,S\n4,F\n50,Total\n")
