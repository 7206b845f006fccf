import os
import shutil
import subprocess

import pytest
from helpers import HOSTILE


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
