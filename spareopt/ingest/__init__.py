"""Read demand histories, stock ledgers and lists, as ERP systems and spreadsheets export them.

Reading follows a `recipe`, which `recipe_file` and `draft` put into TOML. The package `guess` fills in what a recipe
leaves open. Start at `read_export` in `reading.py`, which puts the steps in order:

1. Pair the files with the recipe, and lay out their tables: `sources`, `sheets`, `header` and `header_periods`. The
   result is a `Layout` for each.
2. Leave out the rows that do not count: `rows`, `sections`, `totals`, `selection` and `copies`.
3. Turn cells into numbers, dates and names: `cells`, `durations`, `prices`, `packs`, `lives`, `out_of_stock`, `stock`
   and `plain_lists`.
4. Tell demand from other movements: `movements`, `kinds`, `transfers`, `reversals` and `ledger`.
5. Settle where the history starts and ends, and warn of what is doubtful: `span`, `hidden_types`, `doubts` and
   `unused`.

`figures` and `network` gather what all tables say, and `tables` turns that into the tables of an instance.
"""
