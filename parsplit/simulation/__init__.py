"""A run from start to end. Importing a module here starts MPI and PETSc."""
