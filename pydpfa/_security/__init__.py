"""Contingency analysis, and the transfer limit of a connection under all contingencies.

`analysis` solves every contingency in AC without a connection. `sensitivities` keeps the AC line
outage distribution factors (LODFs) of each. From those, `screening` estimates all contingencies
with a connection, and `search` solves in AC the ones that the estimates mark as critical.
"""
