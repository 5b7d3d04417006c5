"""Indirect measurements: a formula of uncertain inputs, evaluated by five methods."""
