"""From excess thrust to thrust, drag and the aerodynamic coefficients."""
