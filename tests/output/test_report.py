import os
import re
import shutil
import subprocess
from html import unescape

import pytest
from helpers import HOSTILE, USE, case, motorettes

import bayesalt as ba


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_shows_the_report_with_labels_as_text(hostile, tmp_path):
    hostile.report(tmp_path / "report.html", {HOSTILE: "_$$"})
    probe = (
        "<script>onload = () => { document.body.textContent = JSON.stringify(["
        "[...document.images].every(image => image.naturalWidth > 100), document.images.length,"
        "document.body.innerText.includes('<b>$x^$<' + '/b>&'), document.querySelector('i')]) "
        "}</script>"
    )
    with open(tmp_path / "report.html", "a", encoding="utf-8") as page:
        page.write(probe)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    line = [
        "chromium",
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "report.html").as_uri(),
    ]
    assert (
        "[true,6,true,null]"
        in subprocess.run(line, capture_output=True, text=True, timeout=120).stdout
    )


def text_of(fit, path, *arguments, **keywords):
    fit.report(path / "report.html", *arguments, **keywords)
    return unescape(re.sub("<[^>]*>", "", (path / "report.html").read_text(encoding="utf-8")))


def test_the_verdict_and_what_could_overturn_it_come_first(tmp_path):
    stated = {"celsius": ba.Between(0.5, 0.7)}
    fit = motorettes("lognormal", priors=stated).sample(random_seed=1)
    uses, title = {"celsius": [110, 130, 160]}, "<Class B> & co"
    text = text_of(fit, tmp_path, uses, title=title, require=(8000, 0.9))
    opening = text[text.rindex(title) : text.index("Checks of the model")]
    assert re.findall("The requirement is ([a-z ]+)", opening) == ["met", "not shown", "not met"]
    assert f"is {100 * fit.meets(8000, 0.9, USE):.3g}%" in opening
    assert f"10% of units fail by {fit.quantile(0.1, USE).iloc[0, 0]:,.0f} hours" in opening
    assert "The prior moves the answer" in opening
    assert "B10 li" in opening[opening.index("The prior moves") :]


def test_a_wrong_relation_is_in_the_opening(tmp_path):
    fit = ba.ConstantStress(case("fatigue_limit"), "weibull", {"mpa": "power"}).mle()
    text = text_of(fit, tmp_path, {"mpa": 320}, require=(1000, 0.9))
    assert text.index("by a model that fails a check") < text.index("check of the relation failed")
    with pytest.raises(ba.DataError, match=r"between 0 and 1"):
        fit.report(tmp_path / "other.html", {"mpa": 320}, require=(1000, 90))
