"""The napari plug-in. Only `widget` imports napari and Qt."""
