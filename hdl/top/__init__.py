"""The top level: the engines' shells, the registers, and the control of a run."""
