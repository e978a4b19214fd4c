"""`correlated` and `age` in plain NumPy, to read beside docs/derivations.md. The tests hold the kernels against them.

They are evaluators like any user's, as `--evaluator spareopt.evaluators.reference.age:age`.

The kernels differ from them in three known ways:

- The kernel of `age` takes the factorial in equation 13 from Stirling's series, whose relative error is 1 / (360 S^3)
  for a group's stock S.
- After equation 13, that kernel leaves each location's orders as the fixed point had them. For an evaluator in Python
  they follow from the final shares, which moves a little stock on hand within a group. The service is the same.
- The kernels' groups are joined by the lists of all customers with demand for any item. A function sees only the lists
  of its own item.
"""
