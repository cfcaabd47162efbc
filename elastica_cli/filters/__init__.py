"""Filters of plain arrays, with no energy behind them: what `restore` has besides `solvers`."""
