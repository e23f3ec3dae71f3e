"""The AC power flow, before and after a contingency, and the continuation power flow."""
