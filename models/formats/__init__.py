"""Models as text: TOML, LaTeX, and the files that `new` writes."""
