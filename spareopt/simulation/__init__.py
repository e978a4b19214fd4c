"""The true system, one demand at a time. It shares no formula with the evaluators.

`events` defines the system's rules, for any network and for drawn or recorded demand. `constant`, `shelves` and
`cumulative` are accelerators: each covers a special case more quickly, and is tested against `events`.
"""
