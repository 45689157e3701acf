"""Formal proofs of the exported Verilog, run by SymbiYosys."""

from . import axi, control, crossbar, grouper, network, queues, reserve, rings, scan, updater
from .proof import Method, Outcome, Proof, Stuck
from .sby import cover, prove
from .verdict import Verdict, verdict

__all__ = ["PROOFS", "Method", "Outcome", "Proof", "Stuck", "Verdict", "cover", "prove", "verdict"]

PROOFS = {
    proof.name: proof
    for module in (queues, axi, control, network, scan, reserve, rings, grouper, updater, crossbar)
    for proof in module.PROOFS
}
