"""Plots, protocol text and reports of results."""
