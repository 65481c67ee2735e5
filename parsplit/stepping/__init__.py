"""One time step: the methods, Newton's method, and the coupling between ranks."""
