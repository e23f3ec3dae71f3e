"""Firm and flexible connection sizes, from the headroom in each hour."""
