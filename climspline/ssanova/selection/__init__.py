"""Choosing a model from the data: kernel, local scales, centres and smoothing."""
