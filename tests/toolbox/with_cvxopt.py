"""Maximises b'y with c - At y in SeDuMi's cones K. The problem is in asked.mat."""

import numpy as np
from cvxopt import matrix, solvers
from scipy.io import loadmat, savemat
from scipy.sparse import csr_array

asked = loadmat("asked.mat")
At, b, c = (csr_array(asked[name]).toarray() for name in ("At", "b", "c"))
K = {name: asked["K"][name].item().ravel().astype(int).tolist() for name in "flqs"}
free, cones = K["f"][0], {"l": K["l"][0], "q": K["q"], "s": K["s"]}
data = (-b, At[free:], c[free:], At[:free], c[:free])
cost, G, h, A, right = (matrix(part.astype(float)) for part in data)
found = solvers.conelp(cost, G, h, cones, A, right, options={"show_progress": False})

status = found["status"]
info = {
    "iter": found["iterations"],
    "pinf": int(status == "dual infeasible"),
    "dinf": int(status == "primal infeasible"),
    "numerr": int(status == "unknown"),
}
x = np.vstack([found["y"], found["z"]]) if found["z"] else np.zeros_like(c)
y = np.array(found["x"]) if found["x"] else np.zeros_like(b)
savemat("found.mat", {"x": x, "y": y, "info": info})
