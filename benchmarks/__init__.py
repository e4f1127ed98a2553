"""Speed and memory, as ratios beside a peer in one run. Run one as `python -m benchmarks.NAME`."""
