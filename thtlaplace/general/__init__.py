"""Any parabolic problem, given as two UFL forms, and the shifted solvers on their own."""
