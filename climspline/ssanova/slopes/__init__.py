"""Covariate effects that vary over the sphere, for a climatology or a surface."""
