"""Compiled code that draws data and fits models. Arrays in, arrays out."""
