"""What users ask for, one file a command, built on the other packages."""
