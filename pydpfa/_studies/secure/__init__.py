"""The studies of one dispatch that survives every contingency."""
