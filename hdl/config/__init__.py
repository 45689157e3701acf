"""The configuration: its settings, its presets, and the files in which it is saved."""
