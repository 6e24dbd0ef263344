"""An orbit diagram's table and figure."""
