"""From import to a plot: a square block slumps under the 4-Laplacian."""

import parsplit

grid = {"bounds": [[-1, 1], [-1, 1]], "nodes": [129, 129]}
equation = {"p": 4, "initial": "max(abs(x), abs(y)) < 0.3"}
result = parsplit.run({"grid": grid, "equation": equation, "time": {"end": 1e-4, "steps": 50}})
parsplit.plot(result, "five_lines.png")
