"""The run folder, and the rows that go into it."""
