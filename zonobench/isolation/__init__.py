"""Running any job under limits of time and memory. Nothing here knows of SDPs."""
