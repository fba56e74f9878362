"""What users read from finished results: the Results object, plots, comparisons and the HTML report."""
