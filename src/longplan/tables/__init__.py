"""Reading a table file, as its author saved it, into cells."""
