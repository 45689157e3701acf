"""The update engine: a mesh of tiles that applies batches of edge events to graph memory."""
