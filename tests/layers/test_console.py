import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf


def test_several_layers(model, stack):
    channels = model.add_image(np.stack([stack, stack // 2]), channel_axis=0)
    model.layers.select_all()
    for source, result in zip(channels, sf.apply(model, "mean"), strict=True):
        assert_array_equal(result.data, sf.mean(source.data))
        assert result.colormap == source.colormap
    assert set(model.layers.selection) == set(channels)


def test_errors_add_nothing(model, stack):
    with pytest.raises(ValueError, match="no image layer is selected"):
        sf.apply(model, "mean")
    source, empty = model.add_image(stack), model.add_shapes()
    for options, message in [
        ({"name": "blur"}, "one of .*'gaussian'"),
        ({"name": "mean", "sigma": 1}, "sigma"),
        ({"name": "mean", "size": 99, "mode": "crop"}, "leaves nothing"),
        ({"name": "mean", "region": empty}, "is empty"),
        ({"name": "mean", "region": source}, "Shapes or Labels"),
        ({"name": "mean", "layer": empty}, "Image layer"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            sf.apply(model, **{"layer": source} | options)
    assert len(model.layers) == 2
