"""Laying tables out, and rendering them for a terminal, a document, a paper or a page."""
