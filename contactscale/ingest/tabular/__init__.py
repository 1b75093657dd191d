"""Reading posts and edge lists from tables. Each dialect is declared in `formats`."""
