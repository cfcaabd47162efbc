"""A reader and a writer for each row of `catalogue.FORMATS`, and what several of them share."""
