"""A reader for each kind of mesh file: from its content to cells and their labellings."""
