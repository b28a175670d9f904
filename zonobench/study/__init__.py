"""Grids of cases: study files, the results folder, and local or Dask execution."""
