"""Result files, reports, sweeps and benchmarks."""
