"""Network data: tables, their schema, validation, islands and edits."""

from .network import Branch, Network, Numbers, appended, branch_rows, rows

__all__ = ["Branch", "Network", "Numbers", "appended", "branch_rows", "rows"]
