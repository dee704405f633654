"""Runs and campaigns side by side: the settings in which they differ, and what that does to each method."""

from analysis.comparison.report import RECORD, write_comparison, write_comparison_report

__all__ = ["RECORD", "write_comparison", "write_comparison_report"]
