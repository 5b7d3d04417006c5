"""Measurement models from config files: evaluated live, printed and drawn."""
