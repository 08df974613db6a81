"""What `bcgtui analyze` does to one recording, and to a whole study of them."""
