"""Choose a lasso's penalty by cross-validation, and name the measurements that it keeps."""

from pathlib import Path

import qmodel as qm

problem = qm.read(Path(__file__).with_name("lasso.qm"))
path = problem.path("lam", cv=5)
print(path)  # path.plot("path.png") draws it

# The path leaves the problem as it was, so fit the chosen model.
problem.param_dict["lam"].value = path.cv.one_se_value
problem.solve()
print(f"\nThe simplest good model has the value {problem.value:.6g}, and is {problem.status}.")
