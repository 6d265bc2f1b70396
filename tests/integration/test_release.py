"""Programs written against a release keep working, and what it stored still opens."""

import json
from pathlib import Path

import numpy as np
import pytest
import release
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._base import views
from napari_spatial_filters._files import formats

RELEASES = sorted((Path(__file__).parents[1] / "data").glob("release-*"))
RECIPES = [
    path for folder in RELEASES for path in folder.glob("*.json")
    if path.stem != "interface"
]  # fmt: skip
# Defaults that were changed on purpose. The released value is still accepted.
NEW_DEFAULTS = {("denoise", "size"): "None"}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture
def released(folder):
    return json.loads((folder / "interface.json").read_text())


def key(argument, kind, *_):
    """No caller can use the name after `**`."""
    return "**" if kind == "VAR_KEYWORD" else argument


def stored(pattern):
    paths = sorted(path for folder in RELEASES for path in folder.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=label)


def label(path):
    return path.relative_to(RELEASES[0].parent).as_posix()


def assert_as_released(result, expected, *, is_blas):
    assert (result.dtype, result.shape) == (expected.dtype, expected.shape)
    if is_blas and result.dtype.kind != "f":
        # Summed in float32 by BLAS, so a near tie can round either way.
        assert_allclose(result, expected, rtol=0, atol=1)
        assert (result != expected).mean() < 0.005
    else:
        assert_allclose(result, expected, rtol=1e-6)


def test_every_released_filter_has_a_recipe(released, folder):
    commands = {name.replace("-", "_") for name in released["flags"]} - {"run", "demo"}
    assert {path.stem for path in RECIPES if path.parent == folder} == commands


def test_names_and_arguments(released):
    today = release.signatures()
    for name, before in released["signatures"].items():
        now = {key(*argument): argument for argument in today[name]}
        for place, (argument, kind, default) in enumerate(before):
            _, new_kind, new_default = now.pop(key(argument, kind))
            assert new_kind == kind, (name, argument)
            assert new_default in (default, NEW_DEFAULTS.get((name, argument), default))
            if kind.startswith("POSITIONAL"):
                assert today[name][place][0] == argument, name
        assert all(default is not None for _, _, default in now.values()), name


def test_flags(released):
    today = release.flags()
    for command, before in released["flags"].items():
        for flag, (is_required, choices) in before.items():
            assert today[command][flag][0] <= is_required, (command, flag)
            assert set(today[command][flag][1]) >= set(choices), (command, flag)
        assert not any(
            today[command][new][0] for new in today[command].keys() - before.keys()
        )


def test_widgets_commands_and_samples(released):
    today = release.manifest()
    for part, before in released["manifest"].items():
        assert before.items() <= today[part].items()


def test_kernels(released, folder):
    for name, weights in released["presets"].items():
        assert_array_equal(sf.kernels.preset(name), weights)
    assert_array_equal(sf.read_kernel(folder / "kernel.txt"), [[1 / 3, -2], [0, 1e-20]])


@pytest.mark.parametrize("path", sorted(RECIPES), ids=label)
def test_stored_recipes_give_what_they_gave(model, path):
    with np.load(path.with_name("results.npz")) as arrays:
        image, expected = arrays["image"], arrays[path.stem]
    recipe = sf.Recipe.load(path)
    layer = model.add_image(
        image, metadata={"spatial_filters": json.loads(path.read_text())}
    )
    assert sf.Recipe.from_layer(layer) == recipe
    assert recipe.steps[-1].name == path.stem
    assert "channel_axis" in recipe.steps[0].options

    is_blas = path.stem in ("gaussian", "denoise")
    assert_as_released(np.asarray(recipe(image)), expected, is_blas=is_blas)


@stored("noise/*.json")
def test_stored_noise_gives_what_it_gave(path):
    with np.load(path.with_name("results.npz")) as arrays:
        image, expected = arrays["image"], arrays[path.stem]
    recipe, script = sf.Recipe.load(path), {"image": image}
    exec(recipe.to_python(), script)
    (step,) = json.loads(path.read_text())["steps"]
    direct = getattr(sf, step["filter"])(image, **step["options"])
    assert (expected != image).any()
    for result in recipe(image), script["result"], direct:
        assert_as_released(result, expected, is_blas=step["filter"] == "denoise")


@stored("images/saved.*")
def test_saved_images_open_whole(path):
    with np.load(path.with_name("pixels.npz")) as arrays:
        source, expected = arrays["source"], arrays["result"]
    (image,) = formats.read(path)
    image = image.ordered("CZYX")
    assert_array_equal(views.load(image.data), expected, strict=True)
    assert [(a.step, a.unit, a.origin) for a in image.axes[1:]] == [
        (2, "micrometer", 4),
        (0.5, "micrometer", 1),
        (0.5, "micrometer", 1.5),
    ]
    assert [(c.name, c.colour, c.limits) for c in image.channels] == [
        ("DAPI median 5×5", (0, 0, 255), (10, 300)),
        ("actin median 5×5", (0, 255, 0), (50, 2000)),
    ]
    recipe = sf.Recipe.load(path)
    assert [step.lengths for step in recipe] == [{"size": 2.5}]
    assert_array_equal(recipe(source), expected)


@stored("images/plain.zarr")
def test_written_zarr_opens(path):
    with np.load(path.with_name("pixels.npz")) as arrays:
        assert_array_equal(views.load(formats.read(path)[0].data), arrays["result"])
