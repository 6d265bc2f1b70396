"""A recipe gives one result, whichever way it is run."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.components import ViewerModel
from numpy.testing import assert_array_equal
from reference import MODES
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._layers.geometry import Viewport
from napari_spatial_filters._layers.job import Job
from napari_spatial_filters._layers.snapshot import Snapshot
from napari_spatial_filters._layers.viewing import Target, add_results

# BLAS may round a last bit otherwise in another tiling, which a later step could
# magnify. So those that use it compute in float64 and round to integers.
STEPS = [
    ("median", {"size": (3, 5)}),
    ("median", {"footprint": [[1, 1], [1, 0]]}),
    ("mean", {"size": 3, "footprint": "disk"}),
    ("gaussian", {"sigma": 0.8, "dtype": "int64"}),
    ("correlate", {"kernel": [[1, 2, 0]], "dtype": "int64"}),
    ("threshold_mean", {"threshold": 9}),
    ("sobel", {"threshold": 20, "output": "magnitude"}),
    ("gradient", {"output": "x"}),
    ("corrupted_pixels", {}),
    ("local_noise", {}),
    ("add_noise", {"amount": 5, "seed": 1}),
    ("gamma", {"gamma": 0.7}),
    ("rescale", {"percentiles": (2, 98)}),
]


@st.composite
def recipes(draw, colour):
    """Colour is named in the first step, and in any or none of the others."""
    recipe = sf.Recipe()
    for name, options in draw(st.lists(st.sampled_from(STEPS), min_size=1, max_size=3)):
        refused = ("shrink", "keep") if name in ("sobel", "gradient") else ()
        if name not in ("add_noise", "gamma", "rescale"):
            modes = [mode for mode in MODES if mode not in refused]
            options = options | {"mode": draw(st.sampled_from(modes))}
        is_named = not len(recipe) or draw(st.booleans())
        recipe = recipe.then(name, **options, **(colour if is_named else {}))
    return recipe


@pytest.fixture
def in_microns(model, rng):
    image = rng.random((30, 30))
    model.add_image(image, scale=(0.5, 0.25), units=("µm", "µm"))
    (layer,) = sf.apply(model, "gaussian", sigma=1, physical=True)
    (layer,) = sf.apply(model, "median", layer=layer, size=1.5, physical=True)
    return sf.Recipe.from_layer(layer), image


@pytest.mark.parametrize("colours", [0, 3, 4])
@settings(max_examples=30)
@given(data=st.data())
def test_every_way_agrees(tmp_path_factory, colours, data):
    colour = {"channel_axis": -1, "alpha": colours == 4} if colours else {}
    recipe, folder = data.draw(recipes(colour)), tmp_path_factory.mktemp("run")
    shape = (24, 26, colours) if colours else (2, 24, 26)
    image = np.random.default_rng(0).integers(0, 40, shape, "u1") * np.uint8(6)
    expected = recipe(image)
    results = {"dask": recipe(da.from_array(image, 9)).compute(scheduler="sync")}

    names = {"image": image}
    exec(recipe.to_python(), names)
    results["script"] = names["result"]

    model = ViewerModel()
    source = model.add_image(image, rgb=bool(colours))
    job = Job(Snapshot.of(source), recipe.steps)
    ((layer,),) = add_results(model, [Target(source, source)], [job.run()])
    results["layer"] = layer.data
    results["layer's recipe"] = sf.Recipe.from_layer(layer)(image)

    recipe.save(folder / "recipe.json")
    kind = (
        {"photometric": "rgb", "extrasamples": [2] * (colours == 4)} if colours else {}
    )
    tifffile.imwrite(folder / "in.tif", image, **kind)
    paths = [str(folder / name) for name in ("recipe.json", "in.tif", "out.tif")]
    assert main(["run", *paths[:2], "-o", paths[2], "--quiet"]) == 0
    results["command"] = tifffile.imread(paths[2])

    for way, result in results.items():
        assert_array_equal(result, expected, way, strict=True)

    region = (slice(1, 2),) * (not colours) + (slice(0, 15), slice(8, 20))
    (preview,) = job.preview(Viewport(0, region))
    start = np.subtract(preview.kwargs["translate"], layer.translate).astype(int)
    part = tuple(map(slice, start, start + preview.data.shape[: len(start)]))
    assert preview.data.size > 50
    assert_array_equal(preview.data, expected[part], strict=True)


def test_a_mask_of_colours_is_grey_for_the_next_step(rng, model):
    image = rng.integers(0, 256, (20, 20, 3), "u1")
    marks = np.max([sf.corrupted_pixels(image[..., c], lower=2) for c in range(3)], 0)
    recipe = (
        sf.Recipe().then("corrupted_pixels", lower=2, channel_axis=-1).then("median")
    )
    job = Job(Snapshot.of(model.add_image(image, rgb=True)), recipe.steps)
    for result in recipe(image), job.run()[0].data:
        assert_array_equal(result, ndimage.median_filter(marks, 3), strict=True)


def test_a_step_keeps_channels_that_it_would_not_mix(rng):
    image = rng.random((3, 16, 16))
    recipe = (
        sf.Recipe().then("median", channel_axis=0).then("sobel", output="magnitude")
    )
    assert_array_equal(recipe(image), sf.sobel(sf.median(image)).magnitude)


def test_the_command_warns_of_huge_pixels_and_of_nans(in_microns, tmp_path, capsys):
    recipe, image = in_microns
    recipe.save(tmp_path / "r.json")
    image[3, 3] = np.nan
    tifffile.imwrite(tmp_path / "a.tif", image, resolution=(30, 30), resolutionunit=3)
    paths = [str(tmp_path / name) for name in ("r.json", "a.tif", "b.tif")]
    assert main(["run", *paths[:2], "-o", paths[2]]) == 0
    said = capsys.readouterr().err
    assert "is the pixel size really 333.3 µm?" in said
    assert "NaNs spread" in said


def test_a_mask_keeps_channels_that_are_not_colours(model, rng, tmp_path):
    image = rng.poisson(np.reshape([30, 3000], (2, 1, 1)), (2, 64, 64)).astype("u2")
    image[0, 5, 5], image[1, 9, 9] = 150, 9000
    model.add_image(image, axis_labels=("channel", "y", "x"))
    result, marks = sf.apply(model, "remove_outliers", changed=True)
    assert_array_equal(marks.data, result.data != image)
    assert marks.data[:, [5, 9], [5, 9]].tolist() == [[1, 0], [0, 1]]

    source, target = str(tmp_path / "a.tif"), str(tmp_path / "b.tif")
    tifffile.imwrite(source, image, imagej=True, metadata={"axes": "CYX"})
    assert main(["outlier-pixels", source, "-o", target]) == 0
    assert_array_equal(tifffile.imread(target), marks.data)
