"""The secure dispatch: one operating point from which every contingency keeps its limits.

It is found by sequential linear programming on the AC power flow. The few contingencies that bind
are solved at each step, and their limits are linearised. All the others are solved now and then.
"""
