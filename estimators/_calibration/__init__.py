"""Measuring a response by comparing a sensor's records with those of a reference."""
