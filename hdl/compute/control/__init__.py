"""The order of a round's passes and steps, and the signals that steer every block."""
