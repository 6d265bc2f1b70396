"""A recipe gives the same pixels on a layer as on the file that it came from."""

import npe2
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")

SIZES = {"T": 2, "Z": 5, "C": 2, "S": 3, "Y": 36, "X": 40}
UNITS = {"um": 1, "nm": 1000, "mm": 0.001}


@pytest.fixture(autouse=True, scope="module")
def _readers():
    npe2.PluginManager.instance().discover()


def opened(path, how):
    viewer = ViewerModel()
    return viewer, sf.load(viewer, path) if how == "load" else viewer.open(
        path, plugin="napari"
    )


def random_file(rng):
    """Its name and axes, and how many of its unit make a µm, if it has one."""
    kind = rng.choice(["imagej", "ome", "plain"])
    others = [k for k in "TZCS" if rng.random() < (0.25 if k == "S" else 0.65)]
    if kind == "plain":  # Colour lies next to the plane, and the rest anywhere before.
        leading = "".join(rng.permutation([k for k in others if k != "S"]))
        axes = leading + (rng.choice(["YXS", "SYX"]) if "S" in others else "YX")
    else:
        leading = [k for k in others if k != "S"]
        leading = leading if kind == "imagej" else rng.permutation(leading)
        axes = "".join(leading) + "YX" + "S" * ("S" in others)
    sizes = SIZES | {"C": rng.integers(2, 5)}
    gains = 1 + np.indices([sizes[k] for k in axes])[axes.find("C")] * ("C" in axes)
    data = gains * rng.poisson(
        np.linspace(3, 30, 40).reshape(-1, *[1] * axes.endswith("S")), gains.shape
    )
    data = data.astype("u1" if "S" in axes else "u2")
    names = [f"dye <{at}>" for at in range(sizes["C"])] * (
        "C" in axes and rng.random() < 0.7
    )
    unit = rng.choice(list(UNITS))
    per_micron, metadata = UNITS[unit], {"axes": axes}
    options = {"photometric": "rgb" if "S" in axes else "minisblack"}
    if kind == "imagej":
        metadata |= {"unit": unit, "spacing": 1.5 * per_micron}
        planes = data.size // np.prod([sizes[k] for k in axes if k in "CYXS"])
        metadata |= {"Labels": names * planes} if names else {}
        options |= {"imagej": True, "resolution": (2 / per_micron,) * 2}
    elif kind == "ome":
        for letter, size in ("Z", 1.5), ("Y", 0.5), ("X", 0.5):
            metadata[f"PhysicalSize{letter}"] = size * per_micron
            metadata[f"PhysicalSize{letter}Unit"] = unit.replace("u", "µ")
        metadata |= {"Channel": {"Name": names}} if names else {}
    elif "S" in axes:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    name = "in.ome.tif" if kind == "ome" else "in.tif"
    tifffile.imwrite(name, data, metadata=metadata, **options)
    return name, axes, None if kind == "plain" else per_micron


def random_step(rng, axes, per_micron):
    count = 2 + ("Z" in axes and rng.random() < 0.5)
    steps = [
        ("median", {"size": [3, 1, 5][-count:]}),
        ("mean", {"size": [3, 5, 3][-count:], "mode": "crop"}),
        ("gaussian", {"sigma": [0.8, 1, 2][-count:]}),
        ("denoise", {"size": 7}),
        ("denoise", {"noise_model": "white"}),
        ("remove_outliers", {}),
        ("rescale", {"percentiles": (1, 99)}),
        ("gamma", {"gamma": 0.6}),
        ("sobel", {"output": "magnitude"}),
        ("difference_of_gaussians", {}),
        ("add_noise", {"amount": 3, "seed": 5, "correlation_length": 1}),
    ]
    if per_micron:
        sigma = [per_micron * each for each in (2, 0.5, 0.7)[-count:]]
        steps += [("gaussian", {"sigma": sigma, "physical": True})] * 2
    if "T" in axes:
        steps += [("mean", {"size": 3, "axes": "T"})] * 2
    return steps[rng.integers(len(steps))]


def with_channels(arrays, axes, how):
    """The layers' pixels in the file's order."""
    if how == "napari":
        return arrays[0]
    has_colour = arrays[0].ndim == len(axes.replace("C", ""))
    if "SYX" in axes and has_colour:
        arrays = [np.moveaxis(each, -1, -3) for each in arrays]
    return np.stack(arrays, axes.index("C")) if "C" in axes else arrays[0]


@pytest.mark.parametrize("how", ["napari", "load"])
@pytest.mark.parametrize("seed", range(20))
def test_the_command_gives_what_was_tuned_on_the_layers(seed, how):
    rng = np.random.default_rng(seed)
    name, axes, per_micron = random_file(rng)
    viewer, layers = opened(name, how)
    own_axes = axes.replace("C", "") if how == "load" else axes
    for _ in range(rng.integers(1, 4)):
        step, options = random_step(rng, axes, per_micron)
        options |= {"axes": own_axes.index("T")} if "axes" in options else {}
        keeps_shape = options.get("mode") != "crop" and not (
            step == "sobel" and "S" in axes
        )
        for at, layer in enumerate(layers):
            if at == 0 or not keeps_shape or rng.random() < 0.6:
                (layers[at],) = sf.apply(viewer, step, layer=layer, **options)
    sf.save(layers, "tuned.ome.tif")
    sf.Recipe.load("tuned.ome.tif").save("recipe.json")
    assert main(["run", "recipe.json", name, "-o", "out"]) == 0
    expected = with_channels([layer.data for layer in layers], axes, how)
    assert_array_equal(tifffile.imread(f"out/{name}"), expected, strict=True)

    if how == "napari":
        recipe, script = (
            sf.Recipe.from_layer(layers[0]),
            {"image": tifffile.imread(name)},
        )
        exec(recipe.to_python(), script)
        assert_array_equal(recipe(script["image"]), expected, strict=True)
        assert_array_equal(script["result"], expected, strict=True)


@pytest.fixture
def hyperstack(rng):
    """ZCYX, as Fiji saves it. Each channel has another gain."""
    data = rng.poisson(50, (4, 3, 40, 48)) * np.array([1, 4, 16])[:, None, None]
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 2, "mode": "composite"}
    metadata["Labels"] = ["DAPI", "actin", "488"] * 4
    data = data.astype("u2")
    tifffile.imwrite("in.tif", data, imagej=True, resolution=(2, 2), metadata=metadata)
    return data


def test_a_layer_has_the_axes_and_pixel_size_of_its_file(hyperstack):
    viewer, (layer,) = opened("in.tif", "napari")
    exact = ndimage.gaussian_filter(
        hyperstack.astype(float), (0.5, 0, 2, 2), truncate=3
    )
    for _ in range(2):  # A result knows them too.
        (result,) = sf.apply(
            viewer, "gaussian", layer=layer, sigma=(1, 1, 1), physical=True, dtype="f8"
        )
        assert_allclose(result.data, exact)
        (layer,) = sf.apply(viewer, "median", layer=layer, size=1)
    assert list(layer.scale) == [1] * 4
    sf.save(layer, "out.ome.tif")
    again = sf.load(viewer, "out.ome.tif")
    assert [(each.name, *each.scale) for each in again] == [
        (name, 2, 0.5, 0.5) for name in ("DAPI", "actin", "488")
    ]


def test_each_channel_of_a_layer_has_its_own_noise(hyperstack):
    viewer, _ = opened("in.tif", "napari")
    (result,) = sf.apply(viewer, "denoise")
    for channel in range(3):
        assert_array_equal(result.data[:, channel], sf.denoise(hyperstack[:, channel]))


def test_a_layers_own_word_comes_before_its_files(hyperstack):
    viewer, (layer,) = opened("in.tif", "napari")
    layer.scale, layer.axis_labels = (1, 1, 3, 3), ("t", "z", "y", "x")
    (result,) = sf.apply(viewer, "mean", size=(3, 9, 9), physical=True, dtype="f8")
    assert_allclose(result.data, ndimage.uniform_filter(1.0 * hyperstack, (1, 3, 3, 3)))


def test_a_header_that_no_longer_fits_is_not_used(hyperstack):
    viewer, (layer,) = opened("in.tif", "napari")
    layer.data = hyperstack[:, :, :30]
    (result,) = sf.apply(viewer, "mean", size=(3, 1, 1), dtype="f8")
    assert_allclose(result.data, ndimage.uniform_filter(1.0 * layer.data, (1, 3, 1, 1)))


@pytest.mark.parametrize("flags", ["1 2", "actin 488", "actin,2", "488 1"])
def test_the_command_filters_only_some_channels(hyperstack, flags):
    assert main(f"median in.tif -o out.tif --channels {flags}".split()) == 0
    expected = ndimage.median_filter(hyperstack, (1, 1, 3, 3))
    expected[:, 0] = hyperstack[:, 0]
    assert_array_equal(tifffile.imread("out.tif"), expected)
    (step,) = sf.Recipe.load("out.tif")
    assert (step.channels, step.channel_names) == ((1, 2), ("actin", "488"))
    layers = sf.load(ViewerModel(), "out.tif")
    assert [len(sf.Recipe.from_layer(layer)) for layer in layers] == [0, 1, 1]


def test_a_step_goes_by_name_where_there_are_names(hyperstack, capsys):
    assert main(["maximum", "in.tif", "-o", "made.tif", "--channels", "0"]) == 0
    for labels, position in (
        (["actin", "488", "DAPI"], 2),
        (None, 0),
        (["a", "b", "c"], None),
    ):
        metadata = {"axes": "ZCYX"} | ({"Labels": labels * 4} if labels else {})
        tifffile.imwrite("other.tif", hyperstack, imagej=True, metadata=metadata)
        code = main(["run", "made.tif", "other.tif", "-o", "out", "--overwrite"])
        if position is None:
            assert code == 1
            assert "'DAPI'" in (said := capsys.readouterr().err)
            assert "0 'a', 1 'b', 2 'c'" in said
        else:
            changed = (tifffile.imread("out/other.tif") != hyperstack).any((0, 2, 3))
            assert np.flatnonzero(changed).tolist() == [position]


def test_time_is_filtered_only_where_it_is_named(rng, capsys):
    movie = rng.random((9, 12, 12), "f4")
    metadata = {"axes": "TYX", "unit": "um", "finterval": 2}
    tifffile.imwrite("in.tif", movie, imagej=True, resolution=(2, 2), metadata=metadata)
    viewer, _ = opened("in.tif", "load")
    with pytest.raises(ValueError, match="a length does not apply along time"):
        sf.apply(viewer, "gaussian", sigma=1, axes=(0, 1, 2), physical=True)
    (result,) = sf.apply(viewer, "gaussian", sigma=(3, 1, 1), physical=True)
    exact = ndimage.gaussian_filter(movie, (1.5, 2, 2), truncate=3)
    assert_allclose(result.data, exact, rtol=1e-5)
    sf.Recipe.from_layer(result).save("recipe.json")

    # Twice the frame rate, in another unit.
    metadata |= {"finterval": 1000, "tunit": "ms"}
    tifffile.imwrite(
        "fast.tif", movie, imagej=True, resolution=(2, 2), metadata=metadata
    )
    assert main(["run", "recipe.json", "fast.tif", "-o", "out"]) == 0
    exact = ndimage.gaussian_filter(movie, (3, 2, 2), truncate=3)
    assert_allclose(tifffile.imread("out/fast.tif"), exact, rtol=1e-5)

    tifffile.imwrite("deep.tif", movie, imagej=True, metadata={"axes": "ZYX"})
    assert main(["run", "recipe.json", "deep.tif", "-o", "out"]) == 1
    assert (
        "set for the axes TYX of TYX, but the image has ZYX" in capsys.readouterr().err
    )
    assert main(["mean", "in.tif", "-o", "t.tif", "--axes", "T"]) == 0
    assert_allclose(
        tifffile.imread("t.tif"), ndimage.uniform_filter(movie, (3, 1, 1)), 1e-6
    )


@pytest.mark.parametrize("name", ["remove_outliers", "rescale"])
def test_what_was_automatic_is_measured_anew(name, model, rng):
    image = np.tile(rng.poisson(100, (2, 300, 300)).astype("u2"), (1, 7, 7))
    image[1] *= 2
    model.add_image(image, axis_labels=tuple("cyx"), contrast_limits=(0, 1))
    (lazy,) = sf.apply(model, name, lazy=True)
    recipe, script = sf.Recipe.from_layer(lazy), {"image": image[:, :99, :99]}
    recipe.save("recipe.json")
    assert len(recipe.steps[0].estimates) == 2
    exec(recipe.to_python(), script)
    for result in sf.Recipe.load("recipe.json")(script["image"]), script["result"]:
        assert_array_equal(result[:, :98, :98], lazy.data[:, :98, :98])

    tifffile.imwrite("in.tif", brighter := 5 * image[0, :300, :300])
    assert main(["run", "recipe.json", "in.tif", "-o", "out"]) == 0
    assert_array_equal(tifffile.imread("out/in.tif"), getattr(sf, name)(brighter))


def test_outputs_of_other_steps_are_named_and_can_be_redone(
    hyperstack, tmp_path, capsys
):
    (tmp_path / "in").mkdir()
    for name in "abc":
        (tmp_path / f"in/{name}.tif").write_bytes((tmp_path / "in.tif").read_bytes())
    noisy = sf.Recipe().then("add_noise", amount=1, channels=["DAPI"])
    noisy.then("median").save("new.json")
    sf.Recipe().then("median").save("old.json")
    assert main(["run", "new.json", "in", "-o", "out"]) == 0
    assert main(["run", "old.json", "in/b.tif", "-o", "out", "--overwrite"]) == 0
    kept = (tmp_path / "out/a.tif").read_bytes()
    capsys.readouterr()
    assert main(["run", "new.json", "in", "-o", "out", "--skip-existing"]) == 0
    said = capsys.readouterr().err
    assert "1 of the skipped were made with other steps" in said
    assert [f"{name}.tif" in said for name in "abc"] == [False, True, False]
    assert main(["run", "new.json", "in", "-o", "out", "--redo-changed"]) == 0
    assert "1 done, 2 skipped" in capsys.readouterr().err
    assert len(sf.Recipe.load("out/b.tif")) == 2
    assert (tmp_path / "out/a.tif").read_bytes() == kept
