import json

import numpy as np
import pytest

import napari_spatial_filters as sf


def test_every_option_is_written_as_strict_json(tmp_path):
    sf.Recipe().then("mean", cval=np.inf).save(tmp_path / "recipe.json")
    stored = json.loads(
        (tmp_path / "recipe.json").read_text(), parse_constant=pytest.fail
    )
    assert stored["format_version"] == 3
    assert stored["steps"][0]["options"].keys() >= {"size", "mode", "method", "axes"}


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"filter": "os.system"}, "step 1: the filter's name must be one of"),
        ({"filter": "mean", "options": {"size=1);import os;(": 1}}, "step 1: mean: "),
        ({"filter": "mean", "options": {"mode": "edge"}}, "mode must be one of"),
        ({"filter": "mean", "options": {"size": {}}}, "size must be a number"),
        ({"filter": "mean", "option": {}}, "key must be one of"),
        ({"filter": "sobel", "output": "__class__"}, "output of sobel"),
        ({"filter": "gaussian", "options": {"sigma": [1, None]}}, "sigma must be"),
        ({"filter": "correlate"}, "kernel"),
        (5, "a step must be an object"),
        ({"filter": "gaussian", "options": {"sigma": None}}, "sigma must have a value"),
        ({"filter": "mean", "channels": [0.5]}, "channels must be a whole number"),
        ({"filter": "mean", "channels": [0], "channel_names": [1]}, "channel_names"),
        ({"filter": "mean", "image_axes": "z y"}, "image_axes must be"),
        ({"filter": "mean", "estimates": [{"noise": 1}]}, "estimates must be"),
    ],
)
def test_bad_steps(tmp_path, step, message):
    (tmp_path / "r.json").write_text(json.dumps({"format_version": 1, "steps": [step]}))
    with pytest.raises(ValueError, match=message):
        sf.Recipe.load(tmp_path / "r.json")
