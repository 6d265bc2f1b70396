"""One module for each algorithm that is compiled."""
