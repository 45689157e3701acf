"""Text in rows and columns: how it is separated, what its cells are and what its columns mean."""
