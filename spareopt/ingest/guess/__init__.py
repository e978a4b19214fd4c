"""Guess the entries of a recipe that are still open. What is guessed here reaches the reading only through the recipe.

`tables` finds the tables of a file and their columns, with `columns`, `ledger_columns` and `type_column`. `meanings`
guesses what the cells mean: the order of dates, the types of movement, the sign of demand, and so on.
"""
