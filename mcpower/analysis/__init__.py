"""The questions that users ask: run a study, find a sample size, test a regression, choose a test."""
