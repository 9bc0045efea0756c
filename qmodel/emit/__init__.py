"""A stand-alone solver for one model, linked from the package's own source.

`sources` reads the package, `knowledge` says what is fixed for this model, `folding` drops the
branches that this rules out, and `reach` follows what is left from `solve`. `naming`, `sections`,
`statements` and `layout` write it out. `front` and `runtime` hold the only code of its own.
"""
