"""What the rows of a table mean: the roles of its columns, deletions, ends and repeated edges."""
