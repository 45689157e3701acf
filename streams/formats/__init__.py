"""The file formats, and which one a file is in."""
