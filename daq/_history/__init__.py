"""Work on stored results: listing, averaging, exporting, reporting and reprocessing."""
