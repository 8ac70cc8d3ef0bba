"""What a problem family is made of. Importing this folder loads nothing."""
