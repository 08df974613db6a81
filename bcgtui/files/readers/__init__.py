"""A reader for each file format. None imports its library until a file is opened."""
