"""One thin module for each network."""
