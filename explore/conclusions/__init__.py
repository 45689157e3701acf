"""What a run's summary means: time, rates and energy, the bottleneck, and what to try next.

Everything here is worked out from a summary alone, including one saved by release 0.1.0.
"""
