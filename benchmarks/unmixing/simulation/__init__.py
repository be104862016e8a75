"""Mixtures of known truth, made as the papers make them."""
