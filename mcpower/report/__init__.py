"""What users read from finished results: plots, comparisons and the HTML report."""
