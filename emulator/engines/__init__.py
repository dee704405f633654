"""The engines, which run the same protocol classes as OS processes or in virtual time."""
