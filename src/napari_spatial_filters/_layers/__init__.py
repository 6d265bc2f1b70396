"""napari layers in and out: axes, geometry, names and colours. No Qt."""
