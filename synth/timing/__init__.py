"""Clock rates and power on a library of standard cells, with OpenSTA."""
