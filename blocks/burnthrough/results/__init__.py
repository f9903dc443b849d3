"""What a job leaves behind: its folder, its summary and its tables."""
