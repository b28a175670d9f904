"""How cases are timed and ranked: limited processes, records, rounds and studies."""
