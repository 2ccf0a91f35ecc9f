"""The napari plugin. Only `panel`, `form` and `background` know Qt."""
