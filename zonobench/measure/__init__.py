"""The one way to measure a case: build, solve and check it in a limited child process."""
