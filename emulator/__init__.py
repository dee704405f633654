"""Scenarios, labels, workloads, schedules, the engines, the checker and the run folder."""
