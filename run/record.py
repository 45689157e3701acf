"""The earlier names of `summary`."""

from .summary import SUMMARY_SCHEMA as RECORD_SCHEMA
from .summary import Summary as Record
from .summary import make_summary as make_record
from .summary import total, verdict_word, write_json

__all__ = ["RECORD_SCHEMA", "Record", "make_record", "total", "verdict_word", "write_json"]
