"""The compiled parts of the writers. Reading a result needs none of them."""
