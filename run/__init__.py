"""The main job: a stream through a device and the golden model, checked batch by batch."""
