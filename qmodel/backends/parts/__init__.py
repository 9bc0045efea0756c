"""The oracle for rows that are split into parts, on Dask workers or on disk.

`template` rewrites the model so that any part can bind it to its own rows, and `recipe` adds the
parts' forms up. `oracle` asks every `part` to run one of the `tasks`, by way of `cluster` or
`stream`. A vector with an entry for each row is a `rows.Rows`, which says how to compute it.
"""
