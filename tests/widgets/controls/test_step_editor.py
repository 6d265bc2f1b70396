import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_spatial_filters as sf


def test_edit_a_layers_recipe_and_apply_it_to_another(user, viewer, stack, tmp_path):
    colours = viewer.add_image(np.moveaxis(stack[:3], 0, -1), rgb=True)
    viewer.add_image(stack)
    widget = user.open("Recipe")
    (viewer.layers.selection.active,) = sf.apply(viewer, "gaussian", sigma=1.23456789)
    editor = widget.editor
    assert editor.listing.item(0).text() == "1. gaussian: sigma 1.235"
    editor.pages["gaussian"].form.controls["mode"].value = "wrap"
    editor.adder.value = "median"
    editor.pages["median"].form.controls["size"].value = 5
    user.click(widget, "↑")
    editor.adder.value = "gamma"
    user.click(widget, "Remove")
    recipe = (
        sf.Recipe()
        .then("median", size=5)
        .then("gaussian", sigma=1.23456789, mode="wrap")
    )
    assert widget.recipe == recipe

    viewer.layers.selection.active = colours
    user.click(widget, "Copy script")
    assert QApplication.clipboard().text() == recipe.to_python()
    widget.save(tmp_path / "recipe.json")
    editor.listing.setCurrentRow(1)
    editor.adder.value = "Gaussian then mean"
    assert [step.name for step in widget.recipe][2:] == ["gaussian", "mean"]
    widget.load(tmp_path / "recipe.json")
    assert widget.recipe == recipe
    (result,) = user.press(widget)
    assert_array_equal(np.moveaxis(result.data, -1, 0), recipe(stack[:3]))


def test_every_filter_can_be_a_step(user):
    editor = user.open("Recipe").editor
    names = [name for name in editor.adder.choices if name.islower()]
    for name in names:
        editor.adder.value = name
        assert not editor.note.value
    assert [step.name for step in editor.steps()] == names


def test_a_region_step_says_that_it_cannot_be_replayed(user, viewer, stack, tmp_path):
    source, region = viewer.add_image(stack), viewer.add_labels(stack % 2, name="dots")
    (result,) = sf.apply(viewer, "mean", layer=source, region=region)
    sf.Recipe.from_layer(result).save(tmp_path / "recipe.json")
    viewer.layers.selection.active = source
    widget = user.open("Recipe")
    widget.load(tmp_path / "recipe.json")
    assert (
        "cannot be replayed: it was limited to the region 'dots'"
        in widget.editor.note.value
    )
    assert user.press(widget) == []
    user.click(widget, "Use the whole image")
    assert_array_equal(user.press(widget)[0].data, sf.mean(stack))
