"""The napari plugin. `work` knows napari's layers but no Qt; `panel` is the window."""
