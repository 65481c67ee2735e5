"""The discretization in space. Knows nothing of MPI or PETSc."""
