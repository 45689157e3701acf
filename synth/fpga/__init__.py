"""Place and route for the ECP5, and a board's bitstream."""
