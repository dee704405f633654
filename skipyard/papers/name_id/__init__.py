"""The theorems of the paper on search by name ID."""
