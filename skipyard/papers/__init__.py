"""The papers' evaluations, run on the real protocol classes. `reproduction` says what each provides."""
