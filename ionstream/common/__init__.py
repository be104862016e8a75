"""Small parts that several packages use, and that know nothing of ions."""
