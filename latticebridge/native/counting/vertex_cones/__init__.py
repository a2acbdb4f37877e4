"""The count of a polytope as a sum over the cones at its vertices, at a cost that does not grow with N."""
