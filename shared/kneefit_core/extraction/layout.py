"""How long each vector of the fit is, and what stands where in it.

Vectors are flat, so that the RP2040's twin can keep them in arrays. A bundle writes these numbers
where they are used, so naming them costs a board neither time nor heap.
"""

# A model is (drift, c, k, g, b, r). A step and a gradient have the same six places.
MODEL = 6
C = 1
K = 2
G = 3
B = 4
R = 5

# A point is (x, y, t); before it is scaled, (volts, amps, ms).
POINT = 3
X = 0
Y = 1

# A point's slopes are the change of its current with each place of the model, and then its error.
SLOPES = 7
ERROR = 6

NUMBER = 1  # a single value, which a formula can take only as a vector
