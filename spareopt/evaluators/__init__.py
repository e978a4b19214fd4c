"""The analytic evaluators, which turn a stock vector into the service of every stream of demand."""
