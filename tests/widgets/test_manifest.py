import numpy as np
import pytest
from docks import MANIFEST

import napari_spatial_filters as sf


def test_every_widget_is_in_a_menu():
    def commands(menu):
        for item in MANIFEST.menus[menu]:
            yield from (
                commands(item.submenu) if hasattr(item, "submenu") else [item.command]
            )

    titles = {widget.command: widget.display_name for widget in MANIFEST.widgets}
    files = [titles.pop(command) for command in commands("napari/file/io_utilities")]
    assert files == ["Open image", "Save image"]
    del titles["napari-spatial-filters.save_zarr"]  # Save image, by its released name.
    assert set(commands("napari/layers/filter")) == set(titles)


@pytest.mark.parametrize("sample", [sample.key for sample in MANIFEST.sample_data])
def test_samples_open(viewer, sample):
    layer, *_ = viewer.open_sample("napari-spatial-filters", sample)
    assert np.ptp(layer.data) > 0
    if sample == "disc":
        assert set(np.unique(sf.sobel(layer.data).direction)) == set(range(-1, 8))
