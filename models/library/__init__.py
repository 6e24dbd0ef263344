"""Built-in models. Each public module defines `model`, and is found by its file name."""
