"""Plots, legends and tables."""
