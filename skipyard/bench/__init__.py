"""The benchmarks. Speeds are given as ratios to a floor that is measured in the same run."""
