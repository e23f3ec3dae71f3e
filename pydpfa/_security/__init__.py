"""How much power can connect at a bus before a limit counts, in any of many contingencies.

`survey` solves every contingency once, without a connection, and keeps what `screen` needs to
estimate them all with one. `search` solves in AC those that the estimates point to.
"""
