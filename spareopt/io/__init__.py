"""Read instances from files and tables, and write instances and results.

Reading goes from bytes (`text`, `workbook`) to a `Sheet` of raw cells (`csv_file`, `sheet`), then to one row for each
key (`matrix`, `layout`), then to typed columns (`headers`, `columns`), and last to a checked `Instance` (`instance`).
`source` finds the tables of a folder or a workbook. Writing starts in `writing`.
"""
