"""What the runner tells a simulator, and what the tests tell it back, through files."""

from dataclasses import dataclass, field

from ....hdl import Config
from ...added_programs import pack_programs

JOB_VARIABLE = "GRAPHTIDE_BENCH_JOB"
NOTES_FILE = "notes.jsonl"
MUTANT_PORT = "mutant"


@dataclass(frozen=True)
class Job:
    """One run of a bench. With `mutants`, each test runs once for each that is still alive."""

    config: Config
    block: str
    seed: int
    mutants: tuple[int, ...] = ()
    programs: bytes = field(default_factory=pack_programs)
