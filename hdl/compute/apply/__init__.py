"""The updating elements, and the apply phase that stores what they have reduced."""
