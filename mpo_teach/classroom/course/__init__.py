"""The `mpo-teach` command, and what it makes: copies of the book, demos and homework."""
