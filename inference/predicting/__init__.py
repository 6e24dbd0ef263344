"""The model's counterpart of each observation, and its derivatives by the estimates."""
