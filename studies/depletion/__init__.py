"""Stock size from catch and effort (Boddeke & Becker 1977)."""
