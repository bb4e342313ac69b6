"""Speed and memory, beside SLEPc: `python -m benchmarks --help`."""
