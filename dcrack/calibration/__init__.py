"""Fitting the model to measured sections."""
