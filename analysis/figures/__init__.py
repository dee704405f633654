"""The figures of a report. Each module yields `Chart`s, and leaves out those that it has no data for."""
