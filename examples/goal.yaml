# What the controller should achieve. `lqrl fit` needs no A or B.
Q: 1
R: 0.1
T: 2
