"""How large a model's text may be. Each limit is far above real use."""

MAX_CHARACTERS = 1_000_000
MAX_WORDS = 100_000  # names, numbers, signs, brackets, comments and line ends, as written
MAX_NESTING = 100  # brackets and operations inside one another, with every `let` written out
MAX_OPERATIONS = 100_000  # names, numbers and operations, with every `let` written out
