"""What is computed outside JAX: code that it cannot trace, and tables of results."""
