"""The opening of a report: the bottleneck, the distance from the limit, and what to change."""

from ...run.summary import Summary
from .advice import advice
from .engines import Engine, engines
from .times import Times, has_cycles
from .units import digits, share


def findings(summary: Summary) -> dict[str, str]:
    """Sentences by their headings; none unless hardware ran and matched."""
    if not (summary.get("match") and has_cycles(summary) and engines(summary)):
        return {}
    engine = max(engines(summary), key=lambda each: each.all_cycles)
    return {
        "Bottleneck": _bottleneck(Times.of(summary), engine),
        "Limit": _limit(engine),
        "Most likely to help": advice(summary, engine),
    }


def stall_sentence(engine: Engine) -> str:
    """All of an engine's shares, the largest first."""
    ranked = sorted(engine.shares.values(), key=lambda each: -each[1])
    parts = ", ".join(f"{share(part)} {words}" for words, part in ranked if part)
    return f"The {engine.workers} spend their cycles as follows: {parts}."


def _bottleneck(times: Times, engine: Engine) -> str:
    words, part = engine.shares[engine.main_cause]
    cause = f"its {engine.workers} spend {share(part)} of their cycles {words}"
    taken = share(min(1, engine.all_cycles / times.mhz / 1e6 / times.hardware))
    chip = f"The {engine.name} engine takes {taken} of the chip's time, and {cause}."
    if times.host <= times.hardware:
        return chip
    longer = digits(times.host / times.hardware)
    return f"{chip} The Python driver takes {longer} times as long as the chip."


def _limit(engine: Engine) -> str:
    if not engine.least_cycles:
        return f"The {engine.name} engine had no work but starting and finishing."
    if engine.memory_cycles >= engine.work_cycles:
        bound = "the memory's bandwidth allows for the lines that it moved"
    elif engine.name == "update":
        bound = "its busiest tile allows for the tasks that it got"
    else:
        bound = "its lanes allow for the edges that it traversed"
    return (
        f"The {engine.name} engine runs at {share(engine.least_cycles / engine.cycles)} of the "
        f"speed that {bound}, so with no other waiting it would be at most "
        f"{digits(engine.cycles / engine.least_cycles)} times as fast."
    )
