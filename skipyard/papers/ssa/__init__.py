"""The evaluation of the Skip Suffix Array paper."""
