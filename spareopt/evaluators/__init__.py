"""Analytic evaluators: a stock vector in, the service of every demand stream out."""
