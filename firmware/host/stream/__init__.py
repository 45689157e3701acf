"""The host's side of the stream controller: the set-up, and its ends of the two rings."""
