"""Heat in an L-shaped room by finite elements: M u' + K u = f, with u = 0 on the walls. Needs scikit-fem.

A partition of unity chi_l goes inside the forms, so that the terms K_l and f_l add up to K and f.
"""

import matplotlib.pyplot as plt
import numpy as np
from skfem import Basis, BilinearForm, ElementTriP1, LinearForm, MeshTri
from skfem.helpers import dot, grad

import parsplit

# Mesh: [-1, 1]^2 without its upper right quarter.
mesh = MeshTri.init_lshaped().refined(4)
basis = Basis(mesh, ElementTriP1())
free = basis.complement_dofs(basis.get_dofs())


def ramp(s):
    return np.clip(1 + s / 0.4, 0, 1)  # rises across the overlap -0.4 < s < 0


# Subdomains: the two arms, and the corner between them.
partition = [
    lambda x, y: ramp(y),
    lambda x, y: (1 - ramp(y)) * ramp(x),
    lambda x, y: (1 - ramp(y)) * (1 - ramp(x)),
]


def heater(x, y):
    return 20 * np.exp(-10 * ((x + 0.4) ** 2 + (y + 0.4) ** 2))


def term(chi):
    stiffness = BilinearForm(lambda u, v, w: chi(*w.x) * dot(grad(u), grad(v))).assemble(basis)
    load = LinearForm(lambda v, w: chi(*w.x) * heater(*w.x) * v).assemble(basis)
    return parsplit.Term(stiffness[free][:, free], load[free])


terms = [term(chi) for chi in partition]
mass = BilinearForm(lambda u, v, w: u * v).assemble(basis)[free][:, free]

# Solve with one subdomain per step.
times = np.linspace(0, 0.2, 401)
result = parsplit.solve_split(terms, np.zeros(len(free)), times, mass=mass, sampling={"variance_reduction": True})
u = basis.zeros()
u[free] = result.u
print(f"the highest temperature at t = {result.t} is {u.max():.4f}")

plt.colorbar(plt.tripcolor(*mesh.p, mesh.t.T, u, shading="gouraud", cmap="inferno"), label="u")
plt.gca().set(xlabel="x", ylabel="y", aspect="equal")
plt.savefig("l_shape.png")
