"""The model and its file, discretisation, Riccati and Lyapunov equations, analysis of a gain."""
