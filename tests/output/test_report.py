import os
import re
import shutil
import subprocess
from html import escape

import pytest
from helpers import HOSTILE, KINDS, sampled


@pytest.mark.parametrize("kind", KINDS)
def test_reports_are_self_contained_and_in_order(models, kind, tmp_path):
    model, at = models[kind]
    for fit in (sampled(model), model.mle()):
        fit.report(tmp_path / "report.html", at)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        headings = [heading.split()[0] for heading in re.findall("<h2>(.*?)</h2>", page)]
        assert headings == ["Life", "Warnings", "Data", "Priors", "Comparison", "Plots", "Versions"]
        assert all(escape(warning) in page for warning in fit.warnings)
        assert page.count('src="data:image/png') == page.count("src=") >= 2
        assert not re.search("href=|<script|not drawn", page)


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
