"""The built-in stopping rules, a file for each family. Private."""
