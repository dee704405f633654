"""Text as a query: how it is spelled, words, and regular expressions."""
