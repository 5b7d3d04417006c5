"""Frequency responses: tables, models and chains, and how to measure and fit them."""
