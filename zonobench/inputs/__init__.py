"""What a user can give: a plant, a model or an SDPA file, and how each is read."""
