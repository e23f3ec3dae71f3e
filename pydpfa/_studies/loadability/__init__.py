"""Studies of the maximum loading point."""
