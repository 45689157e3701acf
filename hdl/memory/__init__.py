"""The graph memory: its layout, and the path from an engine's ports to AXI4."""
