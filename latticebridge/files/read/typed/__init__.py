"""Data that has types: DataFrames, and the files of statistical programs. No rule for text applies to it."""
