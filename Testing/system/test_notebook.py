"""What IPython makes of a result, a table and a figure."""

import base64
import json
import pickle
from pathlib import Path

import pytest
from IPython.core.formatters import DisplayFormatter

from impec_brainseg.api.rows import Rows


def shown(thing):
    return DisplayFormatter().format(thing)[0]


def test_a_result_shows_its_verdict_and_its_outlines(phantom_result):
    html = shown(phantom_result)["text/html"]
    assert all(words in html for words in ("head: pass", "SYNTHETIC", '<img src="data:image/jpeg'))
    assert "<style" not in html


def test_a_table_shows_itself_goes_into_pandas_and_is_still_a_list(phantom_result, phantom_file):
    for rows in (phantom_result.volumes, phantom_result.stats(phantom_file), phantom_result.where(label="V1")):
        assert f"{len(rows)} rows" in shown(rows)["text/html"]
        assert rows.to_pandas().shape == (len(rows), len(rows[0]))
        assert json.loads(json.dumps(rows)) == pickle.loads(pickle.dumps(rows)) == list(rows)
    hostile = Rows([{"name": "<script>", "thickness_mm": None}])
    assert ("<script>" in shown(hostile)["text/html"], hostile.to_pandas()["thickness_mm"].dtype) == (False, float)


@pytest.mark.parametrize(("ending", "kind"), [("png", "image/png"), ("svg", "image/svg+xml")])
def test_a_figure_shows_itself_and_is_still_its_path(phantom_result, tmp_path, ending, kind):
    figure = phantom_result.figure(tmp_path / f"f.{ending}", views="sagittal", slices=[2])
    (data,) = (one for name, one in shown(figure).items() if name == kind)
    assert data in (
        figure.read_bytes(),
        base64.b64encode(figure.read_bytes()).decode(),
        figure.read_bytes().decode("utf-8", "replace"),
    )
    assert (isinstance(figure, Path), figure, list(shown(figure.parent))) == (
        True,
        tmp_path / f"f.{ending}",
        ["text/plain"],
    )
