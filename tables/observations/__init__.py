"""The observations and drivers of a fit: what each cell of its tables measures, and when."""
