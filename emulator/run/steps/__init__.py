"""The steps that the phases of a run are made of."""
