"""Work on many files: finding them, naming outputs, running, resuming and summarising."""
