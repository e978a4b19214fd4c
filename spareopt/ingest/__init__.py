"""Demand histories and stock ledgers, as other systems export them. `reading.py` puts the steps in order."""
