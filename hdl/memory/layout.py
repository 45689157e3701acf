"""How a graph lies in memory. RTL, firmware and host all take these numbers from here.

Each vertex has one line per direction, its *record*. A record of capacity 0 holds its edges
itself, so a line of zeros is a vertex without edges. Any other record points to an array of ids
and an array of weights, both line-aligned and `capacity` words long.
"""

WORD_BITS = 32
WORD_BYTES = 4
LINE_WORDS = 16
LINE_BYTES = LINE_WORDS * WORD_BYTES
LINE_BITS = LINE_WORDS * WORD_BITS

ADDRESS_BITS = 30
LINE_SHIFT = LINE_BYTES.bit_length() - 1
LINE_ADDRESS_BITS = ADDRESS_BITS - LINE_SHIFT
VERTEX_BITS = 24

# Word positions in every record.
RECORD_DEGREE = 0
RECORD_CAPACITY = 1

# Word positions in a record of capacity 0.
INLINE_EDGES = 7
RECORD_INLINE_IDS = 2
RECORD_INLINE_WEIGHTS = RECORD_INLINE_IDS + INLINE_EDGES

# Word positions of byte addresses in any other record. Later words are the update engine's.
RECORD_IDS = 2
RECORD_WEIGHTS = 3
RECORD_INDEX = 4

MIN_CAPACITY = LINE_WORDS


def constants() -> dict[str, int]:
    """Every number above by name, for the generated C headers."""
    return {name: value for name, value in globals().items() if name.isupper()}
