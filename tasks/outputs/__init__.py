"""What is done with results: publishing, reporting and comparing runs."""
