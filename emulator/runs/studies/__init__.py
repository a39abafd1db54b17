"""Many runs, turned into tables and plots."""
