"""Transports: plain TCP, serial ports and VISA."""
