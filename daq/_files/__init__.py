"""Readers of users' files: records, responses, certificates and TOML."""
