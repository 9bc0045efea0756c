"""How large a model may be. Each limit is far above real use and keeps a refusal quick."""

MAX_NESTING = 100  # operations inside one another; the terms of a sum are all on one level
MAX_OPERATIONS = 1_000_000  # in one expression, counting a repeated part each time
MAX_VARIABLE_SIZE = 100_000_000  # entries
