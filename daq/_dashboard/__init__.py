"""The read-only web pages and JSON API of a running station."""
