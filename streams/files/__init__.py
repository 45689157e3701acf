"""From a path to lines of text: decompression, archives and encodings."""
