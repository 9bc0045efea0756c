"""From a written model to its composite form.

`terms` splits the objective, `reader` turns affine parts into maps, `lifting` and `matching`
name each loss, `custom` takes the formulas that have no name, and `objective` and `constraints`
write the steps of a `Recipe` as `formula`s that call `assembly`.
"""

from qmodel.compiler.recognise.recipe import Recipe, recognise

__all__ = ["Recipe", "recognise"]
