"""Speed and memory. Run `make bench`, or `make bench ONLY="horn cores"` for some parts."""
