"""The stream controller, which runs batch after batch with no host in the loop."""
