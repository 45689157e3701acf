"""The scatter phase: from the active vertices to a message for each of their edges."""
