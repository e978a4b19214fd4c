"""Read demand histories and stock ledgers, as ERP systems and spreadsheets export them.

Start at `read_export` in `reading.py`, which puts the steps in order:

1. Find the table and the meaning of its columns: `sheets`, `header`, `header_periods`, `named_columns`,
   `ledger_columns` and `type_column`. The result is a `Layout`.
2. Leave out the rows that are no movements of stock: `rows`, `sections`, `totals` and `copies`.
3. Turn cells into numbers, dates and names: `cells`, `prices`, `packs`, `lives` and `out_of_stock`.
4. Tell demand from other movements: `movements`, `kinds`, `signs`, `reversals` and `ledger`.
5. Settle where the history starts and ends, and warn of what is doubtful: `span`, `hidden_types` and `doubts`.

`tables.py` then turns the result into the tables of an instance.
"""
