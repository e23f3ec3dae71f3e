"""From a case to a checked optimal power flow: starts, retries, the bound and the diagnosis."""
