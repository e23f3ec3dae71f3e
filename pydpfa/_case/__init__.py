"""The one model of the grid: per-unit arrays, limits, contingencies, islands and states."""
