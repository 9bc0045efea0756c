"""The numeric steps that build a CompositeForm.

`Recipe.bind` calls them, and so does the text of `Recipe.source`. Emitted modules copy them by
name, so they know nothing of expressions or formulas.
"""
