"""Finding the places in a table or a layer, and putting them on a plane or the sphere."""
