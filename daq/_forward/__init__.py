"""Forwarders: each follows the local store from a saved cursor, so an outage only delays."""
