"""The tile of the HAU paper, which applies one task at a time."""
