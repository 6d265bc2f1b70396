"""magicgui dock widgets. napari finds them through the manifest."""
