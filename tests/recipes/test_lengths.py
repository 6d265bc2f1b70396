import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._layers.job import Job
from napari_spatial_filters._layers.snapshot import Snapshot


@pytest.fixture
def in_microns(model, rng):
    image = rng.random((30, 30))
    model.add_image(image, scale=(0.5, 0.25), units=("µm", "µm"))
    (layer,) = sf.apply(model, "gaussian", sigma=1, physical=True)
    (layer,) = sf.apply(model, "median", layer=layer, size=1.5, physical=True)
    return sf.Recipe.from_layer(layer), image


def smoothed(image, sigma, size):
    return ndimage.median_filter(
        ndimage.gaussian_filter(image, sigma, truncate=3), size
    )


def test_lengths_are_stored_with_their_unit(in_microns, tmp_path):
    recipe, image = in_microns
    recipe.save(tmp_path / "r.json")
    first = json.loads((tmp_path / "r.json").read_text("utf-8"))["steps"][0]
    assert (first["lengths"], first["unit"]) == ({"sigma": 1}, "µm")
    assert sf.Recipe.load(tmp_path / "r.json") == recipe
    np.testing.assert_allclose(recipe(image), smoothed(image, (2, 4), (3, 7)))


def test_lengths_are_converted_for_another_image(in_microns, model, tmp_path):
    recipe, image = in_microns
    expected = smoothed(image, 2, 3)
    other = model.add_image(image, scale=(500, 500), units=("nm", "nm"))
    (result,) = Job(Snapshot.of(other), recipe.steps).run()
    np.testing.assert_allclose(result.data, expected)

    recipe.save(tmp_path / "r.json")
    calibration = {"resolution": (2, 2), "metadata": {"unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", image.astype("f4"), imagej=True, **calibration)
    paths = [str(tmp_path / name) for name in ("r.json", "a.tif", "b.tif")]
    assert main(["run", *paths[:2], "-o", paths[2]]) == 0
    np.testing.assert_allclose(tifffile.imread(paths[2]), expected, rtol=1e-5)


@pytest.mark.parametrize("placed", [{}, {"scale": (2, 2)}, {"units": ("s", "µm")}])
def test_an_image_with_no_pixel_size_is_refused(in_microns, model, placed):
    recipe, image = in_microns
    job = Job(Snapshot.of(model.add_image(image, **placed)), recipe.steps)
    with pytest.raises(ValueError, match="lengths in µm, but the image has no pixel"):
        job.run()


@pytest.mark.parametrize(
    "extra",
    [
        {"lengths": {"sigma": 1}},
        {"unit": "µm"},
        {"lengths": {"mode": 1}, "unit": "µm"},
        {"lengths": {"sigma": "one"}, "unit": "µm"},
        {"lengths": {"sigma": 1}, "unit": "9**9**9"},
    ],
)
def test_bad_lengths(tmp_path, extra):
    stored = {"format_version": 2, "steps": [{"filter": "gaussian", **extra}]}
    (tmp_path / "r.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=r"step 1: .* must be"):
        sf.Recipe.load(tmp_path / "r.json")
