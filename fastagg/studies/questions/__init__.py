"""The questions that a `Study` can ask. Each is a function from a `Setup` to an `Answer`."""
