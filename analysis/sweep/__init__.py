"""Many runs over grids and samples."""
