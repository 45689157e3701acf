"""The file formats, and which one a file is in."""

from .detect import read_file

__all__ = ["read_file"]
