"""One folder to a use, each with its computation, its files, its entry in the record and its part of the report."""
