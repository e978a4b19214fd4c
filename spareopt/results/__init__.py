"""What commands return: typed results, with their summaries and tables."""
