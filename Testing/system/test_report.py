import os
import re
import shutil
import subprocess

import pytest

from impec_brainseg import segment
from impec_brainseg.features.atlas_making.phantom import phantom_atlas, phantom_landmarks

PROBE = """<script>addEventListener("load", () => {
  const table = document.querySelectorAll("details table")[1];
  table.querySelectorAll("th button")[4].click();
  const images = [...document.images];
  document.title = JSON.stringify([
    [...table.tBodies[0].rows].map((row) => Number(row.cells[4].textContent)),
    images.filter((image) => image.naturalWidth > 100).length - images.length,
    document.querySelectorAll("marquee").length,
    document.querySelector("h1").textContent.length,
  ]);
});</script>"""


def test_in_a_browser_pictures_load_volumes_sort_and_names_stay_text(phantom_file, tmp_path):
    import json
    from dataclasses import replace

    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    atlas = phantom_atlas()
    layer = atlas.layers["structures"]
    hostile = replace(layer, table=(replace(layer.table[0], name="=1+1</td><marquee>"), *layer.table[1:]))
    atlas = replace(atlas, layers={**atlas.layers, "structures": hostile}, licence="<marquee>")
    segment(phantom_file, phantom_landmarks(), atlas, name="a &amp; b").save(tmp_path)
    assert "\t'=1+1" in (tmp_path / "a &amp; b_volumes.tsv").read_text()
    page = (tmp_path / "a &amp; b_report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:)', page)
    (tmp_path / "probed.html").write_text(page + PROBE, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run"
    flags += " --disable-background-networking --disable-component-update --disable-sync --dump-dom"
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags.split(),
        *as_root,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probed.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    volumes, broken, injected, title_length = json.loads(re.search("<title>(.*?)</title>", shown)[1])
    assert (len(volumes), volumes, broken, injected, title_length) == (26, sorted(volumes), 0, 0, len("a &amp; b"))
