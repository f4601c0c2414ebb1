"""The model and its file, discretisation, Riccati and Lyapunov equations, analysis of a gain."""

# Here, so that `hil --help` can list them without loading NumPy.
BUILT_IN = (
    "random-walk",
    "constant-velocity",
    "constant-acceleration",
    "tilt",
    "thermal",
    "dc-motor",
    "spring-mass-damper",
    "two-mass",
    "newtonian",
)
