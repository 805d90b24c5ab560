"""One reader for each format, which knows the rules of the program that writes it."""
