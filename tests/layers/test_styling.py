import napari_spatial_filters as sf


def test_other_units_get_their_own_limits(model, stack):
    model.add_image(stack)
    (result,) = sf.apply(model, "correlate", kernel=sf.kernels.preset("laplacian"))
    assert result.contrast_limits == [result.data.min(), result.data.max()]
