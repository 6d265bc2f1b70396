import numpy as np
import pytest

import napari_spatial_filters as sf


def test_a_plain_layer_has_no_recipe(model):
    with pytest.raises(ValueError, match="not made by a spatial filter"):
        sf.Recipe.from_layer(model.add_image(np.eye(3)))
