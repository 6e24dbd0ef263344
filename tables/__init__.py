"""The one reader of users' CSV and Excel files."""
