"""Records what a release promises, for test_release.py to hold later ones to.

At the release's commit, run: python tests/helpers/release.py tests/data/release-COMMIT
"""

import argparse
import inspect
import json
import sys
from pathlib import Path

import numpy as np
from npe2 import PluginManifest

import napari_spatial_filters as sf
from napari_spatial_filters._cli import main

# Options for a recipe of each filter. Those not named here get their defaults.
OPTIONS = {
    "mean": {"size": (3, 5), "footprint": "disk", "mode": "shrink"},
    "gaussian": {"sigma": (0.5, 1, 2), "mode": "constant", "cval": 7},
    "median": {"footprint": [[0, 1, 0], [1, 1, 1]], "mode": "wrap"},
    "correlate": {"kernel": [[1, 2], [3, -4]], "mode": "crop"},
    "convolve": {"kernel": [[1, 2, 0.5]], "normalize": True},
    "gradient": {"spacing": (2, 0.5), "output": "x"},
    "sobel": {"threshold": 40},
    "threshold_mean": {"threshold": 30},
    "add_noise": {"amount": 25, "seed": 3},
    "gamma": {"gamma": 0.6},
    "rescale": {"percentiles": (2, 98), "dtype": "uint8"},
    "percentile": {"size": 5, "percentile": 30, "footprint": "imagej"},
    "maximum": {"size": (3, 1, 5), "mode": "keep"},
    "top_hat": {"size": 7, "light_background": True},
    "subtract_background": {"radius": 6},
    "background": {"radius": 12, "smooth": False},
    "unsharp_mask": {"sigma": 1.5, "amount": 0.7},
    "difference_of_gaussians": {"high_sigma": 3},
    "remove_outliers": {"threshold": 40, "which": "bright"},
}
SAVED = ["saved.ome.tif", "saved.tif", "saved.ome.zarr"]


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {}
    methods = [n for n in vars(sf.Recipe) if not n.startswith("_")]
    for prefix, owner, names in [
        ("", sf, sf.__all__),
        ("kernels.", sf.kernels, sf.kernels.__all__),
        ("Recipe.", sf.Recipe, [*methods, "__call__", "__len__", "__iter__"]),
    ]:
        for name in names:
            value = getattr(owner, name)
            has_arguments = callable(value) and value is not sf.Cancelled
            found[prefix + name] = arguments(value) if has_arguments else []
    return found


def flags():
    """Each command's flags and positional arguments, with their choices."""
    (commands,) = (
        action.choices
        for action in main._parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    return {
        command: {
            name: [action.required, sorted(action.choices or ())]
            for action in parser._actions
            for name in action.option_strings or [action.dest]
        }
        for command, parser in commands.items()
    }


def manifest():
    offered = PluginManifest.from_distribution("napari-spatial-filters").contributions
    return {
        "commands": {command.id: True for command in offered.commands},
        "widgets": {widget.display_name: widget.command for widget in offered.widgets},
        "samples": {sample.key: sample.command for sample in offered.sample_data},
    }


def noisy_stack():
    """Two channels with other gains, and a few hot pixels."""
    rng, ramp = np.random.default_rng(1), np.linspace(20, 400, 64)
    gains = np.array([1, 6])[:, None, None]
    stack = (gains * rng.poisson(ramp, (2, 56, 64))).astype(np.uint16)
    stack[:, 5::17, 7::19] = 9000
    return stack


def record_noise(folder):
    """Recipes that hold what was measured, as those of a huge lazy layer do."""
    from napari.components import ViewerModel

    folder.mkdir()
    stack, viewer = noisy_stack(), ViewerModel()
    huge = np.tile(stack, (1, 27, 23))
    layer = viewer.add_image(huge, axis_labels=("c", "y", "x"))
    arrays = {"image": stack}
    for key, name, options in [
        ("noise_model", "denoise", {}),
        ("white_noise", "denoise", {"noise_model": "white"}),
        ("noise_curves", "remove_outliers", {}),
    ]:
        (result,) = sf.apply(viewer, name, layer=layer, lazy=True, **options)
        recipe = sf.Recipe.from_layer(result)
        recipe.save(folder / f"{key}.json")
        arrays[key] = recipe(stack)
    np.savez_compressed(folder / "results.npz", **arrays)


def record_images(folder):
    """Two filtered channels in each format, with a recipe in physical units."""
    from napari.components import ViewerModel

    folder.mkdir()
    source, viewer = noisy_stack()[:, :24, :16].reshape(2, 3, 8, 16), ViewerModel()
    layers = viewer.add_image(
        source,
        channel_axis=0,
        name=["DAPI", "actin"],
        colormap=["blue", "green"],
        contrast_limits=[(10, 300), (50, 2000)],
        scale=(2, 0.5, 0.5),
        translate=(4, 1, 1.5),
        units=("um",) * 3,
        axis_labels=("z", "y", "x"),
    )
    results = sf.apply(viewer, "median", layer=layers, size=2.5, physical=True)
    for name in SAVED:
        sf.save(results, folder / name)
    pixels = np.stack([layer.data for layer in results])
    sf.write_zarr(pixels, folder / "plain.zarr")
    np.savez_compressed(folder / "pixels.npz", source=source, result=pixels)


def record(folder):
    from napari_spatial_filters._filters.declaration import FILTERS

    folder.mkdir()
    interface = {
        "signatures": signatures(),
        "flags": flags(),
        "manifest": manifest(),
        "presets": {n: sf.kernels.preset(n).tolist() for n in sf.kernels.PRESETS},
    }
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for part, entries in interface.items()
    )
    (folder / "interface.json").write_text("{" + ",\n".join(lines) + "}\n")

    steps = 400 * (np.indices((3, 20, 24)).sum(axis=0) // 9)
    image = np.random.default_rng(0).poisson(300 + steps).astype(np.uint16)
    arrays = {"image": image}
    for name in FILTERS:
        recipe = sf.Recipe()
        if name == "direction_labels":
            recipe = recipe.then("sobel", output="direction")
        recipe = recipe.then(name, **OPTIONS.get(name, {}))
        recipe.save(folder / f"{name}.json")
        arrays[name] = np.asarray(recipe(image))
    np.savez_compressed(folder / "results.npz", **arrays)
    sf.write_kernel(folder / "kernel.txt", [[1 / 3, -2], [0, 1e-20]])
    record_noise(folder / "noise")
    record_images(folder / "images")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
