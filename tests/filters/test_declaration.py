import inspect

import napari_spatial_filters as sf


def test_shared_options_show_in_help():
    assert "mode='reflect', cval=0" in str(inspect.signature(sf.median))
    assert "nan_policy :" in sf.median.__doc__
