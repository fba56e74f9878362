"""Answers from finished results: tables, plots, paired comparisons and the HTML report."""
