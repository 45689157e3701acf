"""Everything that a proof must show before it is believed."""

from dataclasses import dataclass

from .proof import Proof
from .sby import cover, prove


@dataclass(frozen=True)
class Verdict:
    """A row of the sign-off table."""

    name: str
    passed: bool
    detail: str


def verdict(proof: Proof) -> Verdict:
    """Passes if the properties hold, every cover is reached, and each planted fault is caught."""
    if not (proved := prove(proof)).passed:
        return Verdict(proof.name, False, f"not proved: {proved}")
    if not (covered := cover(proof)).passed:
        return Verdict(proof.name, False, f"cover not reached: {covered}")
    caught = []
    for fault in proof.faults:
        if not (broken := prove(proof, fault).broken):
            return Verdict(proof.name, False, f"does not notice {fault}")
        caught.append(f"{fault} breaks {broken[0]}")
    return Verdict(proof.name, True, "; ".join([proof.bound, proof.sizes, *caught]))
