"""The papers' evaluations, run on the real protocol classes. `frame` says what each module provides."""
