"""Whole networks through a real `serve`: their scenarios, stand-in radios, and what they cost."""
