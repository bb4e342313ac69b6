"""The methods, each of which turns a request into eigenpairs and evidence."""
