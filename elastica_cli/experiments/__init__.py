"""What `compare`, `addnoise` and `energy` compute. None of it restores a picture."""
