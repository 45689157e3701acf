"""Running the cocotb benches."""

from .junit import junit_xml
from .runner import BenchResult, TestResult, plan, regress, run_bench
from .simulators import SIMULATORS

__all__ = ["SIMULATORS", "BenchResult", "TestResult", "junit_xml", "plan", "regress", "run_bench"]
