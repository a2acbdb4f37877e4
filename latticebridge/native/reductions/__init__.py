"""Smaller or simpler systems, each with its way back, and the exact linear algebra behind them."""
