"""Hundreds of random user actions. WALKS=20 in the environment takes more walks."""

import os
import random
from collections import Counter

import numpy as np
import pytest
from napari.layers import Image, Shapes
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf

DOCKS = ["Median", "Gaussian", "Sobel", "Recipe", "Recipe"]
SHAPES = [(20, 24), (3, 20, 24), (2, 3, 20, 24), (20, 24, 3)]


class Walk:
    def __init__(self, user, seed):
        self.user, self.viewer, self.random = user, user.viewer, random.Random(seed)
        self.rng, self.docks, self.done = np.random.default_rng(seed), {}, Counter()

        self.pixels = {}

    def own_layers(self):
        previews = [
            each for dock in self.docks.values() for each in dock.preview.layers
        ]
        others = (each for each in self.viewer.layers if not isinstance(each, Shapes))
        return [layer for layer in others if layer not in previews]

    def any_layer(self):
        return self.random.choice(list(self.viewer.layers))

    def any_dock(self):
        name = self.random.choice(DOCKS)
        if name not in self.docks:
            self.docks[name] = self.user.open(name)
        if name == "Recipe" and not self.docks[name].editor.entries:
            self.docks[name].editor.adder.value = "mean"
        return self.docks[name]

    def add(self):
        if len(self.viewer.layers) > 6:
            return self.delete()
        shape = self.random.choice(SHAPES)
        pixels = self.rng.integers(0, 256, shape, "u1")
        layer = self.viewer.add_image(
            pixels.copy(), rgb=shape[-1] == 3, blending="additive"
        )
        self.pixels[layer] = pixels
        return None

    def select(self):
        self.user.select(*{self.any_layer() for _ in range(self.random.randint(1, 2))})

    def delete(self):
        self.viewer.layers.remove(self.any_layer())

    def rename(self):
        self.any_layer().name = f"<b>{self.random.random():.3f}"

    def reorder(self):
        layers = self.viewer.layers
        layers.move(layers.index(self.any_layer()), self.random.randrange(len(layers)))

    def hide(self):
        layer = self.any_layer()
        layer.visible = not layer.visible

    def roll(self):
        self.viewer.dims.roll()

    def toggle_3d(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    def slide(self):
        self.viewer.dims.set_current_step(0, self.random.randrange(2))

    def play(self):
        """Each plane follows the last before its preview can be ready."""
        for plane in 0, 1, 2, 0:
            self.viewer.dims.set_current_step(0, plane)
            self.user.qtbot.wait(1)
            self.check()

    def draw(self):
        numbers = self.any_dock().numbers
        if not numbers.box.is_open:
            numbers.box.heading.native.click()
        self.viewer.dims.ndisplay = 2
        kind = self.random.choice(["line", "rectangle"])
        numbers.draw(f"add_{kind}")
        layer = self.viewer.layers.selection.active
        corners = np.zeros((2, layer.ndim))
        corners[:, -2:] = [[1], [9]]
        layer.add(corners, shape_type=kind if layer.ndim == 2 else "line")
        self.done["shapes"] += 1

    def undo(self):
        if dock := self.docks.get("Recipe"):
            entries = list(dock.editor.entries)
            dock.editor.adder.value = "mean"
            dock.undo()
            assert dock.editor.entries == entries

    def preview(self):
        """Whatever happens meanwhile, its end leaves the layers as they were."""
        dock = self.any_dock()
        self.settle(end_previews=True)
        before = [(layer, layer.visible) for layer in self.viewer.layers]
        self.user.preview(dock)
        if self.random.random() < 0.4:
            for action in self.random.sample(
                [self.select, self.roll, self.slide, self.flip], 2
            ):
                action()
                self.settle()
            self.settle(end_previews=True)
            assert [(layer, layer.visible) for layer in self.viewer.layers] == before

    def flip(self):
        dock = self.any_dock()
        switch = self.random.choice([dock.before_switch, dock.difference_switch])
        switch.value = switch.enabled and not switch.value

    def edit(self):
        dock = self.any_dock()
        if hasattr(dock, "editor"):
            dock.editor.adder.value = self.random.choice(["median", "sobel", "gamma"])
            if len(dock.editor.entries) > 3:
                dock.editor.remove_step()
        else:
            dock.form.controls["mode"].value = self.random.choice(["wrap", "nearest"])

    def apply(self):
        """A result is on show exactly if something of its source was."""
        dock = self.any_dock()
        self.settle(end_previews=self.random.random() < 0.5)
        if len(self.viewer.layers) > 8:
            return self.delete()
        dock.apply()
        if self.random.random() < 0.3:
            return None
        shown = [
            place
            for _, place in dock.targets()
            if place.visible and isinstance(place, Image)
        ]
        is_run, own = dock.is_running, self.own_layers()
        self.settle()
        if is_run and (new := [each for each in self.own_layers() if each not in own]):
            self.done["layers"] += len(new)
            assert any(layer.visible for layer in new) or not shown
            assert not any(layer.visible for layer in shown) or not isinstance(
                new[0], Image
            )
        return None

    def update(self):
        results = [each for each in self.own_layers() if each not in self.pixels]
        if results and (dock := self.docks.get("Recipe")):
            self.settle()
            self.user.select(self.random.choice(results))
            count = len(self.own_layers())
            dock.update_results()
            self.done["updates"] += dock.is_running
            self.settle()
            assert len(self.own_layers()) == count

    def cancel(self):
        dock = self.any_dock()
        self.settle()
        own = self.own_layers()
        dock.apply()
        dock.cancel()
        self.user.qtbot.wait(5)
        assert self.own_layers() == own

    def close(self):
        if self.docks:
            self.user.close(self.docks.pop(self.random.choice(sorted(self.docks))))

    def settle(self, end_previews=False):
        docks = self.docks.values()
        self.user.until(lambda: not any(dock.is_running for dock in docks))
        for dock in docks if end_previews else ():
            dock.end_preview()
        self.user.until(lambda: all(dock.preview.is_settled for dock in docks))

    def check(self):
        for layer, pixels in self.pixels.items():
            assert_array_equal(layer.data, pixels)
        for layer in self.own_layers():
            assert layer in self.pixels or len(sf.Recipe.from_layer(layer))
        assert sum(dock.preview_switch.value for dock in self.docks.values()) <= 1
        for dock in self.docks.values():
            for (source, _), each in dock.preview.stand_ins.items():
                is_cover = isinstance(each.layers[0], Image) and each.layers[0].visible
                assert not (is_cover and each.target.place is source and source.visible)


@pytest.mark.parametrize("seed", range(int(os.environ.get("WALKS", 1))))
def test_random_walk(user, small_canvas, seed):
    walk = Walk(user, seed)
    weights = {"select": 3, "preview": 3, "apply": 3, "update": 3, "add": 2, "edit": 2}
    others = ["delete", "rename", "reorder", "hide", "roll", "toggle_3d", "slide"]
    weights |= dict.fromkeys([*others, "flip", "cancel", "close"], 1)
    weights |= dict.fromkeys(["play", "draw", "undo"], 1)
    for name in walk.random.choices(list(weights), list(weights.values()), k=250):
        getattr(walk, name if walk.own_layers() else "add")()
        user.qtbot.wait(1)
        walk.check()
    while walk.docks:
        walk.close()
    walk.check()
    assert walk.done["layers"] > 3
    assert walk.done["updates"] > 1
    assert walk.done["shapes"] > 1
    # A step that does not fit a layer is reported; nothing else may go wrong.
    unfit = "is set for", "must be", "has several labels"
    assert not [text for text in user.notices if not any(e in text for e in unfit)]
